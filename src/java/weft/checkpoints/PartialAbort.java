package weft.checkpoints;

import java.util.Objects;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.bridge.Refs;
import weft.bridge.Signal;
import weft.communicators.Publications;
import weft.engine.Abort;
import weft.engine.Attempt;
import weft.engine.Deadline;
import weft.engine.Savepoint;
import weft.engine.Scope;
import weft.engine.Snapshot;
import weft.engine.Transaction;
import weft.reporting.Recorder;
import weft.speculation.Speculation;
import weft.subtransactions.Subtransaction;
import weft.subtransactions.TaskTree;
import weft.subtransactions.TreeNode;

/** Marking a checkpoint in the engine's logs, and going back to one after a conflict. */
final class PartialAbort {
  /** Where the root's changes, reads and children stood at a checkpoint. */
  record Mark(Savepoint savepoint, Snapshot.Mark logs, int children) {}

  /** How many reads the transaction's last partial abort kept. */
  private static final class Ground {
    int reads = -1;
  }

  private PartialAbort() {}

  /** Why no checkpoint can be taken now, or null if one can. */
  static @Nullable String obstacle(Scope scope) {
    if (Subtransaction.running(scope) != null) {
      return "in-task";
    }
    if (scope.mustStop() || scope.isSealed()) {
      return "doomed";
    }
    if (Publications.mayExistIn(scope.attempt())) {
      return "communicated";
    }
    if (Speculation.pendingIn(scope) != null) {
      return "futures-pending";
    }
    return TreeNode.isQuiet(scope) ? null : "tasks-running";
  }

  /** Marks the present moment, at which there must be no {@link #obstacle}. */
  static Mark mark(Scope scope) {
    return new Mark(
        scope.savepoint(), scope.attempt().snapshot().mark(), TreeNode.childCount(scope));
  }

  /** Runs the rest of a body and perhaps commits. Any conflict, even a swallowed one, throws. */
  static <T extends @Nullable Object> T complete(Scope scope, boolean commit, Supplier<T> rest) {
    T result;
    try {
      result = rest.get();
    } catch (Throwable t) {
      throw scope.passOn(t);
    }
    scope.settle();
    if (commit) {
      scope.attempt().tryCommit();
      if (!scope.attempt().isCommitted()) {
        throw Signal.INSTANCE;
      }
    }
    return result;
  }

  /**
   * How many of the attempt's first reads were still current.
   *
   * @param reads their number, which is the position of the first stale one in the log
   * @param point a point of the clock at which they all were
   */
  record Survivors(int reads, long point) {
    boolean include(Mark mark) {
      return mark.logs.reads() <= reads;
    }

    /** How many reads lie between the mark and the first stale one. */
    int after(Mark mark) {
      return reads - mark.logs.reads();
    }
  }

  /**
   * After a failure, stops the tasks forked since the latest checkpoint and finds the first stale
   * read. Returns null if the failure is no conflict that a partial abort can mend.
   */
  static @Nullable Survivors survey(Scope scope, Mark latest) {
    Attempt attempt = scope.attempt();
    Abort abort = attempt.abort();
    if (abort == null || !isMendable(attempt, abort)) {
      return null;
    }
    // The tasks that were running may have communicated in the meantime.
    if (!TaskTree.tryStopFrom(scope, latest.children) || Publications.mayExistIn(attempt)) {
      return null;
    }
    long now = Refs.now();
    return new Survivors(attempt.snapshot().currentReads(now), now);
  }

  /** Rolls back to a checkpoint among the survivors. Returns false if the attempt has to end. */
  static boolean tryResume(Scope scope, Mark checkpoint, Survivors survivors) {
    Attempt attempt = scope.attempt();
    Abort abort = Objects.requireNonNull(attempt.abort());
    int kept = checkpoint.logs.reads();
    if (!TaskTree.tryStopFrom(scope, checkpoint.children)
        || (abort.isLoss() && !tryMend(attempt.transaction(), kept))) {
      return false;
    }
    checkpoint.savepoint.rollBack();
    attempt.revive(checkpoint.logs, survivors.point);
    TaskTree.onRevival(attempt);
    Recorder.partiallyAborted(attempt.options(), abort.cause(), abort.ref(), kept);
    Recorder.blamed(abort.ref(), abort.part());
    return true;
  }

  private static boolean isMendable(Attempt attempt, Abort abort) {
    boolean isConflict =
        switch (abort.cause()) {
          case STALE_READ, STALE_ENSURE, WRITE_CONFLICT, NO_HISTORY, LOCKED, EARLY_READ -> true;
          default -> false;
        };
    return isConflict
        && !attempt.isCommitted()
        && !Publications.mayExistIn(attempt)
        && Deadline.nanosLeft(attempt.deadline()) > 0;
  }

  private static boolean tryMend(Transaction transaction, int readsKept) {
    Ground ground = transaction.remember(Ground.class, Ground::new);
    boolean gainsGround = readsKept > ground.reads;
    ground.reads = readsKept;
    return transaction.contention().tryMend(gainsGround);
  }
}
