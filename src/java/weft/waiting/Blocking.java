package weft.waiting;

import java.util.Iterator;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.communicators.Blocks;
import weft.communicators.Choice;
import weft.engine.Abort;
import weft.engine.Interceptor;
import weft.engine.Nested;
import weft.engine.Scope;
import weft.log.Changes;
import weft.log.Trie;
import weft.log.Write;
import weft.reporting.Misuse;
import weft.sleeping.Retry;
import weft.subtransactions.TaskTree;
import weft.subtransactions.TreeNode;

/** Giving up until something changes, and trying something else first. */
public final class Blocking {
  private Blocking() {}

  /** Starts a retry, and returns the signal for the caller to throw. */
  public static Error retry() {
    return retry(Retry.FRESH);
  }

  private static Error retry(Retry retry) {
    Scope scope = Scope.running("retry");
    scope.requireOpen("retry");
    scope.settle();
    if (!Blocks.isInBlock(scope)) {
      logAbandonedCommutes(scope);
    }
    return scope.unwind(retry.abort());
  }

  /**
   * Logs as read the commutes that a retry gives up: their provisional values may have caused it.
   */
  private static void logAbandonedCommutes(Scope scope) {
    if (scope.hasWrites()) {
      Alternative alternative = scope.interceptor(Alternative.class);
      Trie.<Write>forEachChanged(
          alternative == null ? null : alternative.start.writes(),
          scope.changes().writes(),
          write -> {
            if (write.isCommuted() && !write.isSet()) {
              Object unused = scope.getFrom(write.ref(), null);
            }
          });
    }
  }

  /** Marks a scope that is running an alternative, with the state that a retry would go back to. */
  private static final class Alternative extends Interceptor {
    Changes start = Changes.NONE;

    Alternative() {
      super(4, false);
    }
  }

  /** The value of the first alternative that does not retry. If all do, so does this. */
  public static <T extends @Nullable Object> T orElse(
      Iterable<? extends Supplier<? extends T>> alternatives) {
    Scope scope = Scope.require("or-else");
    scope.settle();
    Choice choice = new Choice(scope);
    Retry retry = Retry.FRESH;
    Iterator<? extends Supplier<? extends T>> rest = alternatives.iterator();
    while (rest.hasNext()) {
      int firstChild = TreeNode.childCount(scope);
      Supplier<? extends T> alternative = rest.next();
      Nested nested = choice.offer(() -> runAlternative(scope, alternative));
      Abort retried = nested.outcome().retry();
      if (retried == null && choice.tryTake(nested.outcome())) {
        return nested.outcome().<T>get();
      }
      nested.start().rollBack();
      scope.stopUnwinding();
      TaskTree.awaitChildren(scope, TreeNode.childrenFrom(scope, firstChild));
      retry = retried == null ? retry : retry.boundedBy(Retry.of(retried).deadline());
      if (retried == null) {
        choice.requireRepeatable();
      } else if (rest.hasNext()) {
        requireUnpublished(scope, choice);
        continue;
      } else if (!choice.awaitChange(retry.deadline())) {
        break; // If the last has published, an outer or-else refuses or the attempt is undone.
      }
      rest = alternatives.iterator();
      retry = Retry.FRESH;
    }
    throw retry(retry);
  }

  private static void requireUnpublished(Scope scope, Choice choice) {
    if (choice.hasPublished()) {
      throw scope.abort(
          Abort.throwing(
              Misuse.together(
                  "A communicator",
                  "an or-else alternative that then retries",
                  "Others may have seen the access, so it cannot be taken back alone."
                      + " Put the whole or-else inside one txcommatomic.")));
    }
  }

  private static Nested runAlternative(Scope scope, Supplier<? extends @Nullable Object> body) {
    Alternative marker = scope.interceptor(Alternative.class);
    if (marker == null) {
      marker = new Alternative();
      scope.add(marker);
    }
    Changes outer = marker.start;
    try {
      marker.start = scope.changes();
      return Nested.run(scope, body);
    } finally {
      marker.start = outer;
    }
  }
}
