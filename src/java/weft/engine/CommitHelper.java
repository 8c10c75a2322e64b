package weft.engine;

import weft.bridge.Refs;
import weft.log.Trie;
import weft.log.Write;
import weft.workers.StealableJob;

/**
 * The part of a large commit that a worker locks and releases in the committing thread's name. A
 * large commit is bound by cache misses, and would otherwise be the serial part of a transaction
 * that ran in parallel.
 *
 * <p>The worker takes only refs that are free and bare, and stops at the first other one. So it
 * never waits or runs user code. The two jobs order its work with the committing thread's.
 */
final class CommitHelper {
  /** A smaller commit is done before a worker has woken. */
  static final int WORTHWHILE_COUNT = 4096;

  /** The position of the first entry that is the worker's. */
  final int start;

  private final Trie[] writes;
  private final long token = Refs.lockToken();
  private final StealableJob locking;
  private final StealableJob releasing = new StealableJob(this::release);
  private int end;

  private long point;

  /** Divides the first {@code count} entries. No ref later than {@code newest} will be locked. */
  CommitHelper(Trie[] writes, int count, long newest) {
    this.writes = writes;
    this.start = count / 2;
    this.end = start;
    this.locking = new StealableJob(() -> lock(count, newest));
  }

  void startLocking() {
    locking.offer();
  }

  /** The position after the last entry that has been locked. */
  int awaitLocked() {
    locking.finish();
    return end;
  }

  private void lock(int count, long newest) {
    for (; end < count; end++) {
      Commit.fetchAhead(writes, end, count);
      Write write = (Write) writes[end];
      if (!write.isSet() || !Refs.tryLockBare(write.ref(), newest, token)) {
        return;
      }
    }
  }

  /** Starts unlocking, and storing at {@code commitPoint} unless that is undecided. */
  void startReleasing(long commitPoint) {
    locking.withdraw();
    locking.finish();
    point = commitPoint;
    releasing.offer();
  }

  /** Whether an entry is the worker's to release; once releasing has started. */
  boolean holds(int position) {
    return position >= start && position < end;
  }

  void awaitReleased() {
    releasing.finish();
  }

  private void release() {
    for (int i = start; i < end; i++) {
      Write write = (Write) writes[i];
      Refs.release(write.ref(), token, write.value(), point);
    }
  }
}
