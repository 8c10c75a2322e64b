package weft.engine;

import java.util.List;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.bridge.Refs;
import weft.log.ReadLog;

/** The engine's side of a partial abort: marking a checkpoint, and going back to one. */
public final class Rewind {
  private Rewind() {}

  /** Why no checkpoint can be taken now, or null if one can. */
  public static @Nullable String obstacle(Scope scope) {
    if (scope.isPlain()) {
      return null;
    }
    Attempt attempt = scope.attempt;
    if (scope.strand != null) {
      return "in-task";
    }
    if (attempt.abort() != null || scope.unwinding != null || scope.isSealed) {
      return "doomed";
    }
    if (attempt.cooperation() != null) {
      return "communicated";
    }
    if (scope.pending != null) {
      return "futures-pending";
    }
    return scope.runner.isQuiet() ? null : "tasks-running";
  }

  /** Marks the present moment, at which there must be no {@link #obstacle}. */
  public static Savepoint mark(Scope scope) {
    Savepoint savepoint = scope.savepoint();
    savepoint.ensures = scope.attempt.snapshot.gather();
    savepoint.reads = scope.attempt.snapshot.reads.position();
    return savepoint;
  }

  /** Runs the rest of a body and perhaps commits. Any conflict, even a swallowed one, throws. */
  public static <T extends @Nullable Object> T complete(
      Scope scope, boolean commit, Supplier<T> rest) {
    T result = scope.evaluate(rest);
    if (commit) {
      scope.attempt.tryCommit();
      if (!scope.attempt.isCommitted) {
        throw Signal.INSTANCE;
      }
    }
    return result;
  }

  /**
   * After a conflict, rolls back to the latest checkpoint before the first stale read and returns
   * its index. Returns -1, having changed nothing, if the attempt has to end instead.
   */
  public static int resume(Scope scope, List<Savepoint> oldestFirst) {
    Attempt attempt = scope.attempt;
    Abort abort = attempt.abort();
    if (abort == null || oldestFirst.isEmpty() || !isMendable(attempt, abort)) {
      return -1;
    }
    Snapshot snapshot = attempt.snapshot;
    attempt.stopStrands(oldestFirst.get(oldestFirst.size() - 1).strands);
    if (attempt.cooperation() != null) {
      return -1; // A task has communicated in the meantime.
    }
    long now = Refs.now();
    int valid = validPrefix(snapshot, oldestFirst.get(oldestFirst.size() - 1).reads);
    int index = oldestFirst.size() - 1;
    while (index >= 0 && oldestFirst.get(index).reads > valid) {
      index--;
    }
    if (index < 0) {
      return -1;
    }
    Savepoint checkpoint = oldestFirst.get(index);
    attempt.stopStrands(checkpoint.strands);
    scope.rollBack(checkpoint);
    scope.stopUnwinding();
    snapshot.rewind(checkpoint.reads, checkpoint.ensures, now);
    attempt.revive();
    if (abort.cause() != AbortCause.EARLY_READ) {
      attempt.contention().countLoss();
    }
    Recorder.partiallyAborted(attempt.options(), abort.cause(), abort.ref(), checkpoint.reads);
    return index;
  }

  private static boolean isMendable(Attempt attempt, Abort abort) {
    boolean isConflict =
        switch (abort.cause()) {
          case STALE_READ, STALE_ENSURE, WRITE_CONFLICT, NO_HISTORY, LOCKED, EARLY_READ -> true;
          default -> false;
        };
    // Priority needs a claim on every read, so it is only ever taken from the start.
    return isConflict
        && !attempt.isCommitted
        && attempt.cooperation() == null
        && Deadline.nanosLeft(attempt.deadline) > 0
        && attempt.contention().allowsPartialAbort();
  }

  private static int validPrefix(Snapshot snapshot, int limit) {
    ReadLog reads = snapshot.reads;
    int valid = 0;
    while (valid < limit
        && !Snapshot.isStale(reads.get(valid), snapshot.point, Snapshot.PATIENCE_NANOS)) {
      valid++;
    }
    return valid;
  }
}
