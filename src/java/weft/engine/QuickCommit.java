package weft.engine;

import clojure.lang.Ref;
import weft.bridge.Refs;
import weft.log.Write;
import weft.log.WriteSet;

/**
 * The phases of a {@link Commit} in one stroke, for the usual case: a plain attempt's writes are
 * still in its array, and their refs are free and unclaimed. It never waits for a lock, so the
 * order of locking does not matter. Whatever it cannot settle, it leaves to the full commit.
 */
final class QuickCommit {
  // What locking an entry has found.
  private static final int BARE = 0;
  private static final int EVALUATED = 1;
  private static final int WATCHED = 2;
  private static final int UNAVAILABLE = -1;

  private final Attempt attempt;
  private final WriteSet writes;

  /** An attempt on the fast path stays on the thread that made it. */
  private final long token = Refs.lockToken();

  /** How many of the entries may be locked. */
  private int locked;

  /** The commit point from the decision until every value is stored, and otherwise undecided. */
  private long point = Refs.UNDECIDED;

  QuickCommit(Attempt attempt, WriteSet writes) {
    this.attempt = attempt;
    this.writes = writes;
  }

  /** Returns whether it has committed or doomed the attempt. */
  boolean trySettle(long snapshot, boolean isSerializable) {
    int count = writes.count();
    if (count == 0) {
      return false;
    }
    Write[] entries = writes.entries();
    // The ends stand outside the loops, as entering one costs more than committing a ref does.
    Write first = entries[0];
    Write last = entries[count - 1];
    long newest = isSerializable ? Refs.LAST_VERSION : snapshot;
    locked = count;
    int found = tryLock(first, snapshot, newest);
    if (count > 1 && found != UNAVAILABLE) {
      found |= tryLock(last, snapshot, newest);
      for (int i = 1; i < count - 1 && found != UNAVAILABLE; i++) {
        found |= tryLock(entries[i], snapshot, newest);
      }
    }
    if (found == UNAVAILABLE) {
      release();
      return false;
    }
    if (found != BARE && count > 1) {
      writes.sort(); // User code runs in the order of the refs' ids, as in core.
    }
    Abort failure =
        (found & EVALUATED) == 0 ? null : Evaluation.run(attempt, entries, 0, count - 1);
    long now = failure == null ? Refs.tick() : Refs.UNDECIDED;
    if (failure == null && now != snapshot + 1) {
      failure = attempt.commit.findStale(now);
    }
    if (failure != null) {
      return fail(failure);
    }
    for (int i = 0; found != BARE && i < count; i++) {
      attempt.oweNotification(entries[i]); // A watch may have been added while user code ran.
    }
    point = now;
    attempt.isCommitted = true;
    entries[0].release(token, now);
    if (count > 1) {
      entries[count - 1].release(token, now);
      for (int i = 1; i < count - 1; i++) {
        entries[i].release(token, now);
      }
    }
    locked = 0;
    point = Refs.UNDECIDED;
    return true;
  }

  private int tryLock(Write write, long snapshot, long newest) {
    if (write.tryLockCell(snapshot, token)) {
      return BARE;
    }
    Ref ref = write.ref();
    boolean isSet = write.isSet();
    boolean isEdited = !isSet && write.isDeferred();
    if (!Refs.tryLockUnclaimed(ref, isSet || isEdited ? newest : Refs.LAST_VERSION, token)
        || (isEdited && !write.tryReplay(Refs.lockedValue(ref)))) {
      return UNAVAILABLE;
    }
    // Asked under the lock: a sleeper adds its watch first and looks at the ref second.
    return (!(isSet || isEdited) || Refs.hasValidator(ref) ? EVALUATED : BARE)
        | (Refs.hasWatches(ref) ? WATCHED : BARE);
  }

  private boolean fail(Abort failure) {
    release();
    if (Revalidation.isUndecided(failure) && attempt.abort() == null) {
      return false;
    }
    attempt.doom(failure);
    return true;
  }

  /** Undoes the commit, or after a stack overflow finishes it if it was decided. */
  void release() {
    for (; locked > 0; locked--) {
      Write write = writes.entries()[locked - 1];
      write.release(token, point);
    }
    point = Refs.UNDECIDED;
  }

  boolean holdsLocks() {
    return locked > 0;
  }
}
