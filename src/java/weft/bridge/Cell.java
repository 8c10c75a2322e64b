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

  // These mean what a thin ref's own do. But until the ref is made, the stamp is the complement of
  // the id that it will have: a version older than every snapshot.
  volatile long stamp;
  @Nullable Object value;

  private volatile @Nullable Ref ref;
  private final int idBits;

  /** Makes a cell holding {@code value}. */
  @SuppressWarnings("this-escape") // Only to store a field plainly.
  protected Cell(@Nullable Object value) {
    long id = Refs.takeId();
    this.idBits = (int) id;
    this.value = value;
    STAMP.set(this, ~id);
    // As for final fields: whoever is handed this cell, even through a race, sees those stores.
    VarHandle.storeStoreFence();
  }

  /** The cell that a ref keeps its value in, if it has one. */
  public static @Nullable Cell of(Ref ref) {
    return ref instanceof ThinRef thin ? thin.cell : null;
  }

  /** Makes a ref that keeps its value in this cell. Of those made in a race, one is used. */
  protected abstract ThinRef newRef();

  /** The cell's ref, made on first use. */
  @SuppressWarnings("NullAway") // The ref is set before the stamp says so.
  public final Ref asRef() {
    return hasRef() ? ref : install(newRef());
  }

  /** Whether any thread may be using the ref. */
  public final boolean hasRef() {
    return stamp >= 0;
  }

  /** The low bits of the ref's id. */
  public final int idBits() {
    return idBits;
  }

  /** Makes that the cell's ref unless it has one, and returns the one that it has. */
  protected final Ref install(ThinRef made) {
    long unmade = stamp;
    made.moveInto(this, ~unmade); // Plain stores, which the exchange releases.
    Ref earlier = (Ref) REF.compareAndExchange(this, (Ref) null, (Ref) made);
    boolean unused = unmade < 0 && STAMP.compareAndSet(this, unmade, 0L);
    return earlier != null ? earlier : made;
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
