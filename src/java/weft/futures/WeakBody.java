package weft.futures;

import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.engine.Abort;
import weft.engine.Attempt;
import weft.engine.Outcome;
import weft.engine.Scope;
import weft.engine.Wait;
import weft.speculation.Speculation;
import weft.speculation.SpeculativeBody;
import weft.speculation.SpeculativeRun;
import weft.speculation.Validation;
import weft.speculation.Validation.Verdict;
import weft.subtransactions.JoinHistory;
import weft.subtransactions.Subtransaction.Kind;
import weft.subtransactions.TaskTree;
import weft.workers.Workers;

/** The body of a weak future that has not landed for good, and how a joiner gets a run of it. */
final class WeakBody {
  final Attempt submitter;
  private final SpeculativeBody body;

  /** The latest run ahead of a join, unless there may be none. Any joiner may replace it. */
  private volatile @Nullable WeakRun latest;

  /** Prepares a first run on the scope's present state. It begins with {@link #start}. */
  WeakBody(Scope scope, SpeculativeBody body) {
    this.submitter = scope.attempt().outermost();
    this.body = body;
    if (body.mayRunAhead(scope.attempt())) {
      latest = new WeakRun(scope, body);
    } else {
      TaskTree.enlistIn(submitter); // Joiners elsewhere ask the tree whether the attempt is over.
    }
  }

  void start() {
    WeakRun run = latest;
    if (run != null) {
      Workers.submit(run);
    }
  }

  /** Whether a join would find no run still going. */
  boolean isIdle() {
    WeakRun run = latest;
    return run == null || run.isDone();
  }

  /** Stops a run that nobody needs any more. */
  void abandon() {
    WeakRun run = latest;
    if (run != null && run.tryReject()) {
      run.stop();
    }
  }

  /** Applies the latest run if it holds in the scope's state, and otherwise runs the body again. */
  @Nullable Outcome land(Scope scope, long limitNanos) {
    long start = System.nanoTime();
    boolean isTimed = limitNanos != Wait.FOREVER;
    boolean isOwnRun = false;
    for (WeakRun run = latest; run != null && (isTimed || !run.withdraw()); ) {
      Validation validation = run.validationIn(scope);
      Verdict verdict = validation.await(scope, Wait.left(limitNanos, start));
      if (verdict == Verdict.PENDING) {
        return null;
      }
      if (verdict == Verdict.SOUND && run.outcome().retry() != null) {
        break; // Only a run in this attempt logs all that the retry has to wait for.
      }
      if (verdict == Verdict.SOUND && run.tryApplyTo(scope)) {
        return run.outcome();
      }
      if (run.tryReject()) {
        run.discard(scope, AbortCause.WEAK_FUTURE_RERUN, validation.stale());
      }
      Abort doom = run.attempt().abort();
      if (!isTimed || (isOwnRun && doom != null)) {
        break; // Only a run in this attempt can move the snapshot and gain priority.
      }
      isOwnRun = true;
      if (doom != null && doom.ref() != null) {
        Object unused = scope.get(doom.ref()); // So that this snapshot will serve the next run.
      }
      // A run outlasts this join, so that a caller who polls does not start afresh each time.
      latest = run = new WeakRun(scope, body);
      start();
      if (Wait.left(limitNanos, start) <= 0) {
        return null;
      }
    }
    // A run that a limit cut short would be a discarded one too, which this body must not have.
    return runHere(scope, latest == null ? Wait.FOREVER : Wait.left(limitNanos, start));
  }

  /** Runs the body as part of the joiner's attempt, where it has nothing to guess. */
  private @Nullable Outcome runHere(Scope scope, long limitNanos) {
    SpeculativeRun run =
        new SpeculativeRun(
            scope, Kind.FUTURE, scope.changes(), false, Speculation.readsOf(scope), body);
    run.attach(scope);
    if (limitNanos == Wait.FOREVER) {
      run.runFor(scope);
    } else {
      Workers.submit(run);
      if (!run.await(scope, limitNanos, null)) {
        run.stop();
        return null;
      }
    }
    JoinHistory end = run.end();
    if (end != null) {
      scope.replaceChanges(end.changes());
    }
    run.passRetryTo(scope);
    return run.outcome();
  }
}
