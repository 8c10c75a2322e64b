package weft.bridge;

import clojure.lang.IFn;
import clojure.lang.IRef;
import clojure.lang.ISeq;
import clojure.lang.Ref;
import java.lang.invoke.VarHandle;
import org.jspecify.annotations.Nullable;
import weft.workers.Spin;
import weft.workers.ThreadIds;

/**
 * A ref that keeps its value, version and lock in itself for as long as only weft uses it. A read
 * then touches one object instead of four, and a commit needs one atomic instruction for it.
 *
 * <p>Core's transactions reach a ref only through the methods overridden here. The first to do so
 * <em>inflates</em> it: the value moves to core's fields, and from then on the ref is like any
 * other to both engines. A ref with a minimum history inflates too.
 *
 * <p>If the ref has a {@link Cell}, the stamp and the value are there. Its own stamp then holds the
 * id that the cell took, so that refs stay in the order in which the user made them.
 */
public class ThinRef extends Ref implements Cloneable {
  /** Whether {@link #copyHolding} works on this JVM. */
  protected static final boolean CAN_COPY = SharedCoreFields.IS_SHARED;

  /** Above every version, so that one comparison with a snapshot rules out all but a thin value. */
  static final long FIRST_TOKEN = 1L << 62;

  static final long INFLATED = Long.MAX_VALUE;

  private static final VarHandle STAMP = Internals.field(ThinRef.class, "stamp", long.class);

  /** The version, or the token of the thread that has locked, or {@link #INFLATED}. */
  private volatile long stamp;

  // Only the holder of the lock changes these two.
  private long version;
  private @Nullable Object value;

  /** Set once, before the ref is handed out. */
  @Nullable Cell cell;

  /** Made by a reader that has missed, and dropped by a committer. A race loses one request. */
  private @Nullable History history;

  /** Makes a ref holding {@code value}. */
  @SuppressWarnings("this-escape") // Only core's fields are touched, and those are set by now.
  protected ThinRef(@Nullable Object value) {
    super(null);
    this.value = value;
    SharedCoreFields.shed(this);
    // As for a final field: whoever is handed this ref, even through a race, sees the value.
    VarHandle.storeStoreFence();
  }

  /**
   * A new ref, copied from this one, which must never have been used. Core's constructor would
   * leave twice the ref's size in garbage, and so spread refs made together over three times the
   * memory. Follow it with a store-store fence, as the constructor does.
   */
  protected final ThinRef copyHolding(@Nullable Object first) {
    try {
      ThinRef copy = (ThinRef) clone();
      SharedCoreFields.renumber(copy);
      copy.value = first;
      return copy;
    } catch (CloneNotSupportedException e) {
      throw new AssertionError(e);
    }
  }

  /** Keeps the value in a cell from now on. No other thread may know of this ref yet. */
  final void moveInto(Cell home, long id) {
    cell = home;
    STAMP.set(this, id);
  }

  /** The id of a ref that has a cell. A plain load, since it never changes. */
  final long cellId() {
    return (long) STAMP.get(this);
  }

  static long token() {
    return FIRST_TOKEN + ThreadIds.current();
  }

  /** The value, if the ref is thin, unlocked and no newer than the snapshot; or else unreadable. */
  final @Nullable Object readThin(long snapshot) {
    if (cell != null) {
      return cell.read(snapshot);
    }
    long before = stamp;
    Object seen = value;
    // The plain load is bracketed by two of the stamp, which a commit changes before the value.
    VarHandle.acquireFence();
    return before <= snapshot && stamp == before ? seen : Refs.UNREADABLE;
  }

  /** A value that has been replaced; see {@link Refs#readHistory}. */
  final @Nullable Object readHistory(long snapshot, boolean asksForMore) {
    History kept = history;
    if (kept == null && asksForMore && getMaxHistory() > 0) {
      markCell();
      history = new History();
    }
    return kept == null ? Refs.UNREADABLE : kept.read(snapshot, asksForMore);
  }

  /** Call it before the ref gets a validator, a watch, a claim or a history. */
  final void markCell() {
    if (cell != null) {
      cell.mark();
    }
  }

  final boolean keepsHistory() {
    return history != null;
  }

  final long stamp() {
    return cell == null ? stamp : cell.stamp;
  }

  final boolean isThin() {
    return stamp() != INFLATED;
  }

  final boolean isHeld() {
    return stamp() == token();
  }

  final boolean tryHold() {
    return tryHold(Refs.LAST_VERSION, token());
  }

  final boolean tryHold(long newest, long token) {
    long free = stamp();
    if (free > newest) {
      return false;
    } else if (cell == null) {
      return STAMP.compareAndSet(this, free, token);
    } else if (!Cell.STAMP.compareAndSet(cell, free, token)) {
      return false;
    }
    version = free; // A commit that locks the cell directly does not update this.
    return true;
  }

  // A release store: whoever sees the stamp sees the value.
  final void letGo() {
    try {
      if (cell == null) {
        STAMP.setRelease(this, version);
      } else {
        Cell.STAMP.setRelease(cell, version);
      }
    } catch (StackOverflowError noRoomForTheCall) {
      if (cell == null) {
        stamp = version;
      } else {
        cell.stamp = version;
      }
    }
  }

  final @Nullable Object heldValue() {
    return cell == null ? value : cell.value;
  }

  final long heldVersion() {
    return version;
  }

  final void store(@Nullable Object committed, long point) {
    History kept = history;
    if (kept != null && point > version) {
      remember(kept, point);
    }
    if (cell == null) {
      value = committed;
    } else {
      cell.value = committed;
    }
    version = point;
  }

  private void remember(History kept, long point) {
    try {
      if (!kept.keep(heldValue(), version, point, getMaxHistory())) {
        history = null;
      }
    } catch (VirtualMachineError outOfStackOrMemory) {
      history = null; // History is optional, and a commit that is publishing must finish.
    }
  }

  /** Inflates the ref unless it is locked, and returns whether it is inflated. */
  final boolean tryInflate() {
    if (isThin() && !isHeld()) {
      try {
        if (tryHold()) {
          // Plain stores, which the next one releases: all who use core's fields look here first.
          SharedCoreFields.restore(this, heldValue(), version);
          history = null;
          if (cell == null) {
            value = null;
            stamp = INFLATED;
          } else {
            cell.value = null;
            cell.stamp = INFLATED;
          }
        }
      } finally {
        if (isHeld()) {
          letGo(); // The stack has overflowed.
        }
      }
    }
    return !isThin();
  }

  /** Waits for the commit that holds the lock. The caller looks again. */
  final void pause() {
    if (!Spin.until(() -> stamp() < FIRST_TOKEN || !isThin(), Spin.BEFORE_PARKING_NANOS)) {
      LockWaiters.awaitUnlocked(this);
    }
  }

  private void inflateForCore() {
    if (isThin() && CoreTransactionProxy.inCoreTransaction()) {
      while (!tryInflate()) {
        pause();
      }
    }
  }

  @Override
  public @Nullable Object deref() {
    if (!CoreTransactionProxy.inTransaction()) {
      return Refs.latest(this);
    }
    inflateForCore();
    return super.deref();
  }

  @Override
  public @Nullable Object set(@Nullable Object next) {
    inflateForCore();
    return super.set(next);
  }

  @Override
  public @Nullable Object alter(IFn f, @Nullable ISeq args) {
    inflateForCore();
    return super.alter(f, args);
  }

  @Override
  public @Nullable Object commute(IFn f, @Nullable ISeq args) {
    inflateForCore();
    return super.commute(f, args);
  }

  @Override
  public void setValidator(@Nullable IFn validator) {
    markCell();
    super.setValidator(validator);
  }

  @Override
  public synchronized IRef addWatch(Object key, IFn watch) {
    markCell();
    return super.addWatch(key, watch);
  }

  @Override
  public Ref setMinHistory(int count) {
    markCell();
    return super.setMinHistory(count);
  }

  @Override
  public int getHistoryCount() {
    History kept = history;
    return !isThin() ? super.getHistoryCount() : kept == null ? 0 : kept.count();
  }

  @Override
  public void trimHistory() {
    history = null;
    if (!isThin()) {
      super.trimHistory();
    }
  }

  @Override
  public void touch() {
    inflateForCore();
    super.touch();
  }
}
