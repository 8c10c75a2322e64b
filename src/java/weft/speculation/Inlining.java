package weft.speculation;

import clojure.lang.Ref;
import java.util.HashSet;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.engine.Abort;
import weft.engine.Attempt;
import weft.engine.Scope;

/**
 * Which bodies a transaction no longer runs ahead, after a speculation that only a new attempt
 * could undo. The first time, those started at the same place as the culprit; the second time, all.
 * So this costs a transaction two reruns at most.
 */
public final class Inlining {
  private final Set<String> sites = new HashSet<>();
  private boolean coversAll;

  private Inlining() {}

  /** Whether the bodies started at a site have to run at their turn. */
  public static boolean isRequired(Attempt attempt, String site) {
    return attempt.outermost().transactionIfAny() != null && of(attempt).covers(site);
  }

  /** Dooms the scope's attempt, and returns the signal for the caller to throw. */
  public static Error rerunWithout(Scope scope, @Nullable String culprit, @Nullable Ref ref) {
    of(scope.attempt()).add(culprit);
    return scope.abort(new Abort(AbortCause.EARLY_READ, ref));
  }

  /** Tentative attempts share the transaction's, so that one learns from another. */
  private static Inlining of(Attempt attempt) {
    return attempt.outermost().transaction().remember(Inlining.class, Inlining::new);
  }

  private synchronized boolean covers(String site) {
    return coversAll || sites.contains(site);
  }

  private synchronized void add(@Nullable String culprit) {
    if (culprit == null || !sites.isEmpty()) {
      coversAll = true;
    } else {
      sites.add(culprit);
    }
  }
}
