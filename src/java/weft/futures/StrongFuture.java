package weft.futures;

import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;
import weft.bridge.StackProbe;
import weft.communicators.Publications;
import weft.engine.Attempt;
import weft.engine.Outcome;
import weft.engine.Scope;
import weft.engine.Wait;
import weft.engine.WaitSet;
import weft.speculation.LazyReach;
import weft.speculation.Speculation;
import weft.subtransactions.Handle;
import weft.subtransactions.TaskTree;
import weft.workers.Workers;

/** A future that appears to run at its submit. Only the submitter's thread starts or settles it. */
final class StrongFuture<T extends @Nullable Object> extends Handle<T> {
  final String site;

  /** Null once the transaction has committed, like the run. */
  private volatile @Nullable Throttle throttle;

  /** The latest run; null once the transaction has committed, so that the handle keeps little. */
  private volatile @Nullable StrongRun run;

  private volatile @Nullable Outcome settled;

  /** Whether a run that was replaced may have been seen to finish. */
  private volatile boolean hasFinishedOnce;

  /** Whether a join has had its outcome. */
  private volatile boolean isJoined;

  /** Threads waiting for a guess to be settled or replaced. */
  private final WaitSet joiners = new WaitSet();

  StrongFuture(String site, StrongRun first, Throttle throttle) {
    this.throttle = throttle;
    this.site = site;
    this.run = first;
  }

  /** Puts a run in the place of the latest one, which the caller then stops. */
  void replaceRun(StrongRun next, boolean hasFinished) {
    hasFinishedOnce = hasFinished;
    run = next;
    joiners.wakeAll();
  }

  void settle(Outcome outcome) {
    settled = outcome;
    joiners.wakeAll();
  }

  boolean isSettled() {
    return settled != null;
  }

  void committed() {
    run = null;
    throttle = null;
    Outcome outcome = settled;
    if (outcome != null && outcome.failure() != null && !isJoined) {
      UnjoinedFailures.report(site, outcome.failure());
    }
  }

  @Override
  protected @Nullable Outcome await(long limitNanos) {
    StrongRun current = run;
    if (current == null) {
      return settled;
    }
    Scope joiner = Scope.current();
    Attempt attempt = current.attempt();
    if (joiner != null && joiner.attempt().outermost() == attempt.outermost()) {
      joiner.requireOpen("join");
      if (joiner == current.submitter
          && Speculation.pendingIn(joiner) instanceof Sequence sequence) {
        sequence.settleThrough(this, limitNanos);
      } else if (!isDecided()) {
        if (current.endsAfter(joiner)) {
          throw Futures.joinedTooEarly(describe());
        }
        awaitCounted(joiner, limitNanos);
      }
    } else if (!(isSettled() && joiner != null && Publications.hasSeen(joiner.attempt(), attempt))
        && !poll(() -> TaskTree.hasEnded(attempt), limitNanos)) {
      // A cooperator need not wait: it runs again if the submitter does.
      return null;
    }
    if (isAbandoned()) {
      if (joiner != null) {
        joiner.check();
      }
      throw Futures.neverHappened(describe());
    }
    Outcome outcome = soundOutcome();
    if (outcome != null) {
      isJoined = true;
      if (joiner != null && joiner.attempt().outermost() == attempt.outermost()) {
        LazyReach.beforeHandingTo(joiner, outcome.value(), null);
      }
    }
    return outcome;
  }

  private void awaitCounted(Scope joiner, long limitNanos) {
    Throttle counter = throttle;
    if (counter != null) {
      counter.beginWait();
      try {
        awaitSubmitter(joiner, limitNanos);
      } finally {
        counter.endWait();
      }
    }
  }

  /** For other code of the same attempt, which cannot settle the future itself. */
  @SuppressWarnings("ReferenceEquality") // Runs are compared by identity.
  private void awaitSubmitter(Scope joiner, long limitNanos) {
    long start = System.nanoTime();
    for (StrongRun seen; (seen = run) != null && !isDecided(); ) {
      long left = Wait.left(limitNanos, start);
      if (left <= 0) {
        return;
      }
      StrongRun current = seen;
      BooleanSupplier hasNews =
          () -> {
            joiner.requireOpen("join"); // Its own futures may be what this one is waiting for.
            return run != current || isDecided();
          };
      boolean polls = Speculation.pendingIn(joiner) != null;
      if (!current.isGuess() && !current.isDone()) {
        boolean unused = current.await(joiner, left, polls ? hasNews : null);
      } else {
        StackProbe.require();
        Workers.whileWaiting(() -> waitHere().atMost(left).on(joiners, hasNews, polls));
      }
    }
  }

  private boolean isDecided() {
    return soundOutcome() != null || isAbandoned();
  }

  /** The outcome, if it is settled or comes from a run that had nothing to guess. */
  private @Nullable Outcome soundOutcome() {
    StrongRun current = run;
    boolean isExact = current != null && !current.isGuess() && current.isDone();
    if (current == null || !isExact) {
      return settled;
    }
    return current.outcome().isComplete() ? current.outcome() : null;
  }

  @SuppressWarnings("ReferenceEquality") // A run is stopped only after its successor is in place.
  private boolean isAbandoned() {
    StrongRun current = run;
    return current != null && current.isStopped() && current == run;
  }

  @Override
  public boolean isDone() {
    StrongRun current = run;
    return current == null || current.isDone() || hasFinishedOnce;
  }

  @Override
  protected String describe() {
    return "strong future submitted at " + site;
  }
}
