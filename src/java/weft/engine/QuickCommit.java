package weft.engine;

import weft.bridge.Refs;
import weft.log.Write;
import weft.log.WriteSet;

/**
 * The phases of a {@link Commit} in one stroke, for the usual case: a plain attempt has set a few
 * refs that are free and {@linkplain Refs#tryLockBare bare}. It never waits, so the order of
 * locking does not matter. Whatever it cannot do, it leaves unchanged to the full commit.
 */
final class QuickCommit {
  private final Attempt attempt;
  private final WriteSet writes;

  /** How many of the entries may be locked. */
  private int locked;

  private long token;

  /** The commit point from the decision until every value is stored, and otherwise undecided. */
  private long point = Refs.UNDECIDED;

  QuickCommit(Attempt attempt, WriteSet writes) {
    this.attempt = attempt;
    this.writes = writes;
  }

  /** Returns whether it has committed. */
  boolean tryCommit(long snapshot, boolean isSerializable) {
    int count = writes.fewCount();
    Write[] few = writes.few();
    if (count == 0 || !(few[0].isSet() || few[0].isDeferred())) {
      return false;
    }
    // The ends stand outside the loops, as entering one costs more than committing a ref does.
    Write first = few[0];
    Write last = few[count - 1];
    long newest = isSerializable ? Refs.LAST_VERSION : snapshot;
    long own = Refs.lockToken();
    token = own;
    locked = count;
    boolean isLocked = tryLock(first, newest, own) && (count == 1 || tryLock(last, newest, own));
    for (int i = 1; i < count - 1; i++) {
      isLocked = isLocked && tryLock(few[i], newest, own);
    }
    long now = isLocked ? Refs.tick() : Refs.UNDECIDED;
    if (!isLocked || (now != snapshot + 1 && attempt.commit.findStale(now) != null)) {
      release();
      return false;
    }
    point = now;
    attempt.isCommitted = true;
    Refs.releaseBare(first.ref(), own, first.value(), now);
    if (count > 1) {
      Refs.releaseBare(last.ref(), own, last.value(), now);
      for (int i = 1; i < count - 1; i++) {
        Refs.releaseBare(few[i].ref(), own, few[i].value(), now);
      }
    }
    locked = 0;
    point = Refs.UNDECIDED;
    return true;
  }

  private static boolean tryLock(Write write, long newest, long token) {
    if (write.isSet()) {
      return Refs.tryLockBare(write.ref(), newest, token);
    }
    return write.isDeferred()
        && Refs.tryLockBare(write.ref(), newest, token)
        && write.tryReplay(Refs.lockedValue(write.ref()));
  }

  /** Undoes the commit, or after a stack overflow finishes it if it was decided. */
  void release() {
    for (; locked > 0; locked--) {
      Write write = writes.few()[locked - 1];
      Refs.releaseBare(write.ref(), token, write.value(), point);
    }
    point = Refs.UNDECIDED;
  }
}
