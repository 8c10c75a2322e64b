package weft.engine;

import clojure.lang.Ref;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import weft.bridge.Refs;
import weft.log.ReadLog;
import weft.workers.Spin;

/**
 * The point in time that all of an attempt's scopes read at, and the logs of what they read.
 *
 * <p>Moving the point must take every read into account, though strands go on reading meanwhile. So
 * a reader logs and then checks that the point has not moved, and the mover hides the point and
 * then scans the logs. All four steps are volatile, so one of the two notices the other. In a plain
 * attempt there is one thread, and the accesses are plain.
 */
public final class Snapshot {
  /** Older than every version, so that no read succeeds while the point is being moved. */
  private static final long MOVING = -1;

  /** How long to wait for another's commit to end before taking a read to be stale. */
  static final long PATIENCE_NANOS = 1_000_000;

  private static final VarHandle POINT;

  static {
    try {
      POINT = MethodHandles.lookup().findVarHandle(Snapshot.class, "point", long.class);
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("point", e);
    }
  }

  long point;

  /** Whether some read is known to be stale, so that the point can no longer move. */
  boolean isPinned;

  /** The root scope's reads. */
  final ReadLog reads = new ReadLog();

  private @Nullable List<ReadLog> strandReads;

  /** The reads that a commit validates even under snapshot isolation. */
  private @Nullable ReadLog ensures;

  /** Logs and returns the ref's value, or gives {@link Refs#UNREADABLE}; with no strands about. */
  @Nullable Object read(Ref ref) {
    Object value = Refs.read(ref, point);
    if (value != Refs.UNREADABLE) {
      reads.add(ref);
    }
    return value;
  }

  /** The same, for any thread. */
  @Nullable Object readShared(Ref ref, ReadLog log) {
    long at = (long) POINT.getVolatile(this);
    Object value = Refs.read(ref, at);
    if (value == Refs.UNREADABLE) {
      return value;
    }
    log.addVisibly(ref);
    return (long) POINT.getVolatile(this) == at ? value : Refs.UNREADABLE;
  }

  /** The point, for any thread. */
  public synchronized long point() {
    return point;
  }

  /**
   * Moves the point to {@code later} if no read has gone stale, and pins it otherwise. A live claim
   * on every read proves as much without a look.
   */
  synchronized boolean extendTo(long later, boolean isClaimed) {
    long old = point;
    if (isPinned || later <= old) {
      return later <= old;
    }
    long next = old;
    POINT.setVolatile(this, MOVING);
    try {
      isPinned = !isClaimed && findRead(ref -> isStale(ref, old, PATIENCE_NANOS)) != null;
      next = isPinned ? old : later;
    } finally {
      POINT.setVolatile(this, next);
    }
    return !isPinned;
  }

  /** Whether the ref has changed since {@code point}, or is still locked after the wait. */
  static boolean isStale(Ref ref, long point, long patienceNanos) {
    long version = Refs.version(ref);
    if (version == Refs.LOCKED) {
      Spin.until(() -> Refs.version(ref) != Refs.LOCKED, patienceNanos);
      version = Refs.version(ref);
    }
    return version > point;
  }

  /** A read that has gone stale, if any; for when no strand is running. It hardly waits. */
  public @Nullable Ref findStaleRead() {
    long at = point;
    for (int i = 0, count = reads.size(); i < count; i++) {
      if (isStale(reads.get(i), at, 0)) {
        return reads.get(i);
      }
    }
    return strandReads == null ? null : findInStrands(ref -> isStale(ref, at, 0));
  }

  /** The same, among the ensured refs only. */
  @Nullable Ref findStaleEnsure() {
    return ensures == null ? null : ensures.find(ref -> isStale(ref, point, 0));
  }

  /** Visits the reads of every scope. */
  public void forEachRead(Consumer<Ref> action) {
    findRead(
        ref -> {
          action.accept(ref);
          return false;
        });
  }

  /** The first read, by any scope, that passes the test. */
  public synchronized @Nullable Ref findRead(Predicate<Ref> test) {
    Ref found = reads.find(test);
    return found != null ? found : findInStrands(test);
  }

  private @Nullable Ref findInStrands(Predicate<Ref> test) {
    if (strandReads != null) {
      for (ReadLog log : strandReads) {
        Ref found = log.find(test);
        if (found != null) {
          return found;
        }
      }
    }
    return null;
  }

  synchronized ReadLog newStrandLog() {
    if (strandReads == null) {
      strandReads = new ArrayList<>();
    }
    ReadLog log = new ReadLog();
    strandReads.add(log);
    return log;
  }

  synchronized void addEnsure(Ref ref) {
    if (ensures == null) {
      ensures = new ReadLog();
    }
    ensures.add(ref);
  }

  /** Gives finished strands' reads a place in the root's log, and returns the ensures' position. */
  synchronized int gather() {
    findInStrands(
        ref -> {
          reads.add(ref);
          return false;
        });
    strandReads = null;
    return ensures == null ? 0 : ensures.position();
  }

  /** Forgets the reads and ensures from these positions on, and starts afresh at {@code later}. */
  void rewind(int read, int ensure, long later) {
    reads.truncate(read);
    strandReads = null;
    if (ensures != null) {
      ensures.truncate(ensure);
    }
    isPinned = false;
    point = later;
  }

  void clear() {
    reads.truncate(0);
    if (ensures != null) {
      ensures = null;
    }
    isPinned = false;
  }
}
