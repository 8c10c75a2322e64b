package weft.communicators;

import java.util.List;
import weft.engine.Attempt;
import weft.engine.Interceptor;
import weft.engine.Scope;
import weft.subtransactions.Subtransaction;
import weft.subtransactions.TreeNode;

/** Counts the blocks of one scope that have published an access. No rollback takes those back. */
public final class Publications extends Interceptor {
  private int count;
  private int writes;

  private Publications() {
    super(3, false);
  }

  static void noteIn(Scope scope, boolean hasWritten) {
    Publications known = scope.interceptor(Publications.class);
    if (known == null) {
      known = new Publications();
      scope.add(known);
      Subtransaction owner = Subtransaction.running(scope);
      if (owner != null) {
        owner.markIrrevocable();
      }
    }
    known.count++;
    known.writes += hasWritten ? 1 : 0;
  }

  /** How many of the scope's own blocks have published. */
  static int countIn(Scope scope) {
    Publications known = scope.interceptor(Publications.class);
    return known == null ? 0 : known.count;
  }

  /** How many of those have published a write. */
  public static int writesIn(Scope scope) {
    Publications known = scope.interceptor(Publications.class);
    return known == null ? 0 : known.writes;
  }

  /** Whether any of these stopped subtransactions, or their descendants, has published. */
  public static boolean in(List<Subtransaction> stopped) {
    return TreeNode.any(stopped, it -> true, Subtransaction::isIrrevocable);
  }

  /** Whether any of the attempt's scopes has touched a communicator. */
  public static boolean mayExistIn(Attempt attempt) {
    return attempt.participant(Cooperator.class) != null;
  }

  /** Whether one attempt has seen, directly or not, a communicator that another has written. */
  public static boolean hasSeen(Attempt reader, Attempt writer) {
    Cooperator from = reader.participant(Cooperator.class);
    Cooperator to = writer.participant(Cooperator.class);
    if (from == null || to == null) {
      return false;
    }
    synchronized (Graph.LOCK) {
      return Graph.reach(from, each -> each.dependencies).contains(to);
    }
  }
}
