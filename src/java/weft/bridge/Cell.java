package weft.bridge;

import clojure.lang.Ref;
import java.lang.invoke.VarHandle;
import org.jspecify.annotations.Nullable;

/**
 * The stamp and value of a {@link ThinRef}, in an object of their own. That is all a plain read
 * needs, and a third of a ref's size, so a walk over linked cells misses the cache far less. The
 * ref itself is made when anything else first needs it, such as a write.
 */
public abstract class Cell {
  static final VarHandle STAMP = Internals.field(Cell.class, "stamp", long.class);
  private static final VarHandle REF = Internals.field(Cell.class, "ref", Ref.class);

  // These mean what a thin ref's own do, and only the ref changes them.
  volatile long stamp;
  @Nullable Object value;

  private volatile @Nullable Ref ref;

  /** Once the ref is made, its id's low bits and the sign bit. It is set before the ref is used. */
  private volatile int idBits;

  /** Makes a cell holding {@code value}. */
  protected Cell(@Nullable Object value) {
    this.value = value;
    // As for a final field: whoever is handed this cell, even through a race, sees the value.
    VarHandle.storeStoreFence();
  }

  /** The cell that a ref keeps its value in, if it has one. */
  public static @Nullable Cell of(Ref ref) {
    return ref instanceof ThinRef thin ? thin.cell : null;
  }

  /** Makes a ref that keeps its value in this cell. Of those made in a race, one is used. */
  protected abstract ThinRef newRef();

  /** The cell's ref, made on first use. */
  @SuppressWarnings("NullAway") // The ref is set before its bits.
  public final Ref asRef() {
    return idBits != 0 ? ref : install(newRef());
  }

  /** The low 31 bits of the ref's id under a sign bit, or zero if no thread has used the ref. */
  public final int idBits() {
    return idBits;
  }

  /** Makes that the cell's ref unless it has one, and returns the one that it has. */
  protected final Ref install(ThinRef made) {
    made.cell = this; // A plain store, which the exchange releases.
    Ref earlier = (Ref) REF.compareAndExchange(this, (Ref) null, (Ref) made);
    Ref installed = earlier != null ? earlier : made;
    idBits = (int) Refs.id(installed) | Integer.MIN_VALUE;
    return installed;
  }

  /** The value, if the ref is thin, unlocked and no newer than the snapshot; or else unreadable. */
  public final @Nullable Object read(long snapshot) {
    long before = stamp;
    Object seen = value;
    // The plain load is bracketed by two of the stamp, which a commit changes before the value.
    VarHandle.acquireFence();
    return before <= snapshot && stamp == before ? seen : Refs.UNREADABLE;
  }

  /** True if the ref is thin, unlocked and no newer than the snapshot. */
  public final boolean isCurrentAt(long snapshot) {
    return stamp <= snapshot;
  }
}
