package weft.engine;

import clojure.lang.Ref;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import weft.bridge.Refs;
import weft.log.ReadLog;

/**
 * The point in time that all of an attempt's scopes read at, and the logs of what they read.
 *
 * <p>Moving the point must take every read into account, though other scopes go on reading
 * meanwhile. So a reader logs and then checks that the point has not moved, and the mover hides the
 * point and then scans the logs. All four steps are volatile, so one of the two notices the other.
 * Until the attempt has a second scope there is one thread, and the accesses are plain.
 */
public final class Snapshot {
  /**
   * Where the logs stood at some moment.
   *
   * @param reads the length of the root's read log
   * @param ensures the number of refs ensured
   */
  public record Mark(int reads, int ensures) {}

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

  /** Whether other threads may read. The root sets it before any other learns of the attempt. */
  boolean isShared;

  /** The root scope's reads. */
  final ReadLog reads = new ReadLog();

  private @Nullable List<ReadLog> childReads;

  /** The reads that a commit validates even under snapshot isolation. */
  private @Nullable ReadLog ensures;

  Snapshot() {}

  /** Lets other threads read. The attempt is then never reused. */
  public void share() {
    if (!isShared) {
      isShared = true;
    }
  }

  /** Logs and returns the ref's value at the point, or gives {@link Refs#UNREADABLE}. */
  @Nullable Object read(Ref ref, ReadLog log) {
    long at = (long) POINT.getVolatile(this);
    Object value = Refs.read(ref, at);
    if (value == Refs.UNREADABLE) {
      return value;
    }
    if (!isShared) {
      log.add(ref);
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
      isPinned = !isClaimed && findStale(old, PATIENCE_NANOS) != null;
      next = isPinned ? old : later;
    } finally {
      POINT.setVolatile(this, next);
    }
    return !isPinned;
  }

  /** A read, by any scope, that has gone stale. It does not wait for a commit in progress. */
  @Nullable Ref findStaleRead() {
    if (!isShared) {
      return reads.findStale(point, 0);
    }
    synchronized (this) {
      return findStale(point, 0);
    }
  }

  private @Nullable Ref findStale(long since, long patienceNanos) {
    return inAnyLog(log -> log.findStale(since, patienceNanos));
  }

  /** The same, among the ensured refs only. */
  @Nullable Ref findStaleEnsure() {
    return ensures == null ? null : ensures.findStale(point, 0);
  }

  /** The first read, by any scope, that passes the test. */
  public synchronized @Nullable Ref findRead(Predicate<Ref> test) {
    return inAnyLog(log -> log.find(test));
  }

  /** Every ref that any scope has read. */
  public synchronized Set<Ref> refsRead() {
    Set<Ref> all = new HashSet<>();
    reads.forEach(all::add);
    if (childReads != null) {
      childReads.forEach(log -> log.forEach(all::add));
    }
    return all;
  }

  private @Nullable Ref inAnyLog(Function<ReadLog, @Nullable Ref> search) {
    Ref found = search.apply(reads);
    for (int i = 0; found == null && childReads != null && i < childReads.size(); i++) {
      found = search.apply(childReads.get(i));
    }
    return found;
  }

  synchronized ReadLog newChildLog() {
    childReads = childReads == null ? new ArrayList<>() : childReads;
    ReadLog log = new ReadLog();
    childReads.add(log);
    return log;
  }

  synchronized void addEnsure(Ref ref) {
    ensures = ensures == null ? new ReadLog() : ensures;
    ensures.addVisibly(ref);
  }

  /** Marks the present moment, at which only the root runs. The others' reads move to its log. */
  public synchronized Mark mark() {
    if (childReads != null) {
      childReads.forEach(log -> log.forEach(reads::add));
      childReads = null;
    }
    return new Mark(reads.position(), ensures == null ? 0 : ensures.position());
  }

  /** How many of the root's reads, from the first up to a mark, are still current. */
  public int currentReads(Mark upTo) {
    return reads.firstStale(0, upTo.reads, point, PATIENCE_NANOS);
  }

  /** Forgets the reads and ensures since a mark, and starts afresh at {@code later}. */
  synchronized void rewind(Mark mark, long later) {
    reads.truncate(mark.reads);
    childReads = null;
    if (ensures != null) {
      ensures.truncate(mark.ensures);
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
