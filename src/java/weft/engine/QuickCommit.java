package weft.engine;

import clojure.lang.Ref;
import weft.bridge.Refs;
import weft.log.Write;
import weft.log.WriteSet;

/**
 * The phases of a {@link Commit} in one stroke, for the usual case: a plain attempt has written a
 * few refs, which are free and unclaimed. It never waits for a lock, so the order of locking does
 * not matter. Whatever it cannot settle, it leaves to the full commit.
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
    int count = writes.fewCount();
    if (count == 0) {
      return false;
    }
    Write[] few = writes.few();
    // The ends stand outside the loops, as entering one costs more than committing a ref does.
    Write first = few[0];
    Write last = few[count - 1];
    long newest = isSerializable ? Refs.LAST_VERSION : snapshot;
    locked = count;
    int found = tryLock(first, newest);
    if (count > 1 && found != UNAVAILABLE) {
      found |= tryLock(last, newest);
      for (int i = 1; i < count - 1 && found != UNAVAILABLE; i++) {
        found |= tryLock(few[i], newest);
      }
    }
    if (found == UNAVAILABLE) {
      release();
      return false;
    }
    if (found != BARE && count > 1) {
      writes.sortFew(); // User code runs in the order of the refs' ids, as in core.
    }
    Abort failure = (found & EVALUATED) == 0 ? null : Evaluation.run(attempt, few, 0, count - 1);
    long now = failure == null ? Refs.tick() : Refs.UNDECIDED;
    if (failure == null && now != snapshot + 1) {
      failure = attempt.commit.findStale(now);
    }
    if (failure != null) {
      return fail(failure);
    }
    for (int i = 0; found != BARE && i < count; i++) {
      attempt.oweNotification(few[i]); // A watch may have been added while user code ran.
    }
    point = now;
    attempt.isCommitted = true;
    Refs.release(few[0].ref(), token, few[0].value(), now);
    if (count > 1) {
      Refs.release(few[count - 1].ref(), token, few[count - 1].value(), now);
      for (int i = 1; i < count - 1; i++) {
        Refs.release(few[i].ref(), token, few[i].value(), now);
      }
    }
    locked = 0;
    point = Refs.UNDECIDED;
    return true;
  }

  private int tryLock(Write write, long newest) {
    Ref ref = write.ref();
    boolean isSet = write.isSet();
    boolean isEdited = !isSet && write.isDeferred();
    if (!Refs.tryLockUnclaimed(ref, isSet || isEdited ? newest : Refs.LAST_VERSION, token)
        || (isEdited && !write.tryReplay(Refs.lockedValue(ref)))) {
      return UNAVAILABLE;
    }
    // Asked under the lock: a thread in retry adds its watch first and looks at the ref second.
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
      Write write = writes.few()[locked - 1];
      Refs.release(write.ref(), token, write.value(), point);
    }
    point = Refs.UNDECIDED;
  }

  boolean holdsLocks() {
    return locked > 0;
  }
}
