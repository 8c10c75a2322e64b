package weft.speculation;

import clojure.lang.Ref;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import weft.engine.Scope;
import weft.speculation.ValueReadSet.Read;

/**
 * Checks a speculative run, which may still be going, against one fixed state. Each read is checked
 * once, so a run that has gone wrong is found out before it ends.
 */
public final class Validation {
  /** What is known of the run. */
  public enum Verdict {
    /** It is still going, and has read nothing wrong so far. */
    PENDING,
    /** It is done, and would have gone the same way on the state. */
    SOUND,
    /** It has read something else than the state holds, or was cut short. */
    UNSOUND
  }

  private final SpeculativeRun run;
  private final Predicate<Read> holds;
  private int checked;
  private @Nullable Ref stale;

  /** Makes a validation that tests each of the run's reads with {@code holds}. */
  public Validation(SpeculativeRun run, Predicate<Read> holds) {
    this.run = run;
    this.holds = holds;
  }

  /** Waits, for at most the limit, until there is a verdict. */
  public Verdict await(Scope scope, long limitNanos) {
    // Whether it is done is asked first, so that the last check sees every read.
    boolean isDone =
        !hasFailed() && run.await(scope, limitNanos, run.isGuess() ? this::hasFailed : null);
    if (hasFailed() || (isDone && run.outcome().isStopped())) {
      scope.check();
      return Verdict.UNSOUND;
    }
    return isDone ? Verdict.SOUND : Verdict.PENDING;
  }

  private boolean hasFailed() {
    ValueReadSet guesses = run.guesses;
    for (Read read; stale == null && guesses != null && (read = guesses.get(checked)) != null; ) {
      stale = holds.test(read) ? null : read.ref();
      checked++;
    }
    return stale != null || run.attempt().abort() != null;
  }

  /** A ref that the run read differently, if one has been found. */
  public @Nullable Ref stale() {
    return stale;
  }
}
