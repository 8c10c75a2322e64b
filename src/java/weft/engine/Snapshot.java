package weft.engine;

import clojure.lang.Ref;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.bridge.Refs;
import weft.log.ReadLog;
import weft.log.Reads;
import weft.log.View;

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

  /** That log, and then one for each child scope that has read. */
  private final List<ReadLog> logs = new ArrayList<>(List.of(reads));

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

  /** The point, or while it is being moved one at which no read succeeds. It takes no lock. */
  long pointOrMoving() {
    return (long) POINT.getVolatile(this);
  }

  /** Logs a view that was made at the point {@code at}, and returns whether that is still it. */
  boolean add(View view, long at, ReadLog log) {
    log.add(view, isShared);
    return pointOrMoving() == at;
  }

  /** The ref's value at the point if a view has kept it, or else {@link Refs#UNREADABLE}. */
  synchronized @Nullable Object findBasis(Ref ref) {
    View view = inAnyLog(log -> log.findView(ref, point));
    return view == null ? Refs.UNREADABLE : view.basis();
  }

  /** The point, for any thread. */
  public synchronized long point() {
    return point;
  }

  /**
   * Moves the point to {@code later}, or beyond, if no read has gone stale, and pins it otherwise.
   * A live claim on every read proves as much without a look.
   */
  synchronized boolean extendTo(long later, boolean isClaimed) {
    long old = point;
    if (isPinned || later <= old) {
      return later <= old;
    }
    long next = old;
    POINT.setVolatile(this, MOVING);
    try {
      boolean isCurrent = isClaimed || findStale(old, PATIENCE_NANOS) == null;
      next = hasViews() ? Revalidation.carry(logs, old, later).point() : isCurrent ? later : old;
      isPinned = next == old;
    } finally {
      POINT.setVolatile(this, next);
    }
    return !isPinned;
  }

  private boolean hasViews() {
    return inAnyLog(log -> log.hasViews() ? log : null) != null;
  }

  /** Why some scope's read does not hold at the point {@code at}, if one does not. */
  @Nullable Abort findStaleRead(long at) {
    Ref changed = isShared ? null : reads.findStale(point, 0);
    if (changed == null && !isShared) {
      return null;
    }
    synchronized (this) {
      changed = changed != null ? changed : findStale(point, 0);
      if (changed != null && hasViews()) {
        Revalidation check = new Revalidation(point, at, 0);
        logs.forEach(check::add);
        return check.failure(AbortCause.STALE_READ);
      }
      return changed == null ? null : new Abort(AbortCause.STALE_READ, changed);
    }
  }

  private @Nullable Ref findStale(long since, long patienceNanos) {
    return inAnyLog(log -> log.findStale(since, patienceNanos));
  }

  /** The same, among the ensured refs only. */
  @Nullable Abort findStaleEnsure(long at) {
    return ensures == null || ensures.findStale(point, 0) == null
        ? null
        : new Revalidation(point, at, 0).add(ensures).failure(AbortCause.STALE_ENSURE);
  }

  /** The first read, by any scope, that passes the test. */
  public synchronized @Nullable Ref findRead(Predicate<Ref> test) {
    return inAnyLog(log -> log.find(test));
  }

  /** Everything that any scope has read. */
  public synchronized Reads allReads() {
    Reads all = new Reads();
    logs.forEach(log -> all.add(log, 0));
    return all;
  }

  private interface Search<T> {
    @Nullable T apply(ReadLog log);
  }

  private <T> @Nullable T inAnyLog(Search<T> search) {
    T found = null;
    for (int i = 0; found == null && i < logs.size(); i++) {
      found = search.apply(logs.get(i));
    }
    return found;
  }

  synchronized ReadLog newChildLog() {
    ReadLog log = new ReadLog();
    logs.add(log);
    return log;
  }

  synchronized void addEnsure(Ref ref) {
    ensures = ensures == null ? new ReadLog() : ensures;
    ensures.addVisibly(ref);
  }

  synchronized void addEnsure(View view) {
    ensures = ensures == null ? new ReadLog() : ensures;
    ensures.add(view, true);
  }

  /** Marks the present moment, at which only the root runs. The others' reads move to its log. */
  public synchronized Mark mark() {
    while (logs.size() > 1) {
      logs.get(logs.size() - 1).forEach(0, reads::add, view -> reads.add(view, false));
      logs.remove(logs.size() - 1);
    }
    return new Mark(reads.position(), ensures == null ? 0 : ensures.position());
  }

  /** How many of the root's reads, from the first on, hold at {@code later}. */
  public int currentReads(long later) {
    if (!reads.hasViews()) {
      return reads.firstStale(0, reads.size(), point, PATIENCE_NANOS);
    }
    Revalidation check = new Revalidation(point, later, PATIENCE_NANOS).add(reads);
    int count = check.countHolding(reads);
    check.rebase();
    return count;
  }

  /** Forgets the reads and ensures since a mark, and starts afresh at {@code later}. */
  synchronized void rewind(Mark mark, long later) {
    reads.truncate(mark.reads);
    logs.subList(1, logs.size()).clear();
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
