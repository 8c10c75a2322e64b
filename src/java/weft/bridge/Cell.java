package weft.bridge;

import clojure.lang.Ref;
import java.lang.invoke.VarHandle;
import org.jspecify.annotations.Nullable;

/**
 * The stamp and value of a {@link ThinRef}, in an object of their own. That is all that a plain
 * read or commit needs, and a third of a ref's size, so a walk over linked cells misses the cache
 * far less. The ref itself is made when anything else first needs it, such as a watch or a
 * conflict.
 *
 * <p>A commit may lock a cell directly, and then check that it has no validator, watch, claim or
 * history: whoever adds a watch does that first, and looks at the stamp second. It writes nothing
 * to the ref, and reads it only if it has ever had one of those, so threads that take turns at a
 * cell move one cache line. The ref may then show that commit's thread too old a version. That is
 * harmless, as it locks only cells that are no newer than its snapshot.
 */
public abstract class Cell {
  static final VarHandle STAMP = Internals.field(Cell.class, "stamp", long.class);
  private static final VarHandle HOME = Internals.field(Cell.class, "home", Object.class);
  private static final VarHandle BITS = Internals.field(Cell.class, "bits", int.class);
  private static final int ID_BITS = Integer.SIZE - 1;
  private static final int MARK = 1 << ID_BITS;

  // These mean what a thin ref's own do.
  volatile long stamp;
  @Nullable Object value;

  /** The ref. Until that is made, the high bits of the id as an Integer, or null for none. */
  private volatile @Nullable Object home;

  /**
   * The low bits of the id, and the {@link #mark}. A cell whose id has more bits is marked from the
   * start. Plain loads serve for the id, which comes out the same with the mark or without.
   */
  private int bits;

  /** Makes a cell holding {@code value}. */
  @SuppressWarnings("this-escape") // Only to store a field plainly.
  protected Cell(@Nullable Object value) {
    long id = Refs.takeId();
    this.bits = (int) id;
    this.value = value;
    if (id >>> ID_BITS != 0) {
      this.bits |= MARK;
      HOME.set(this, (Object) (int) (id >>> ID_BITS));
    }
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
  public final Ref asRef() {
    return home instanceof ThinRef ref ? ref : install(newRef());
  }

  /** Whether any thread may be using the ref. */
  public final boolean hasRef() {
    return home instanceof ThinRef;
  }

  /** The id that the ref has, or will have. */
  public final long id() {
    int low = bits;
    if (low >= 0) {
      return low;
    }
    Object known = home;
    if (known instanceof ThinRef ref) {
      return ref.cellId();
    }
    long high = known == null ? 0 : (Integer) known;
    return high << ID_BITS | (low & ~MARK);
  }

  /** The low bits of that, which are in the cell itself. */
  public final int idBits() {
    return bits & ~MARK;
  }

  /**
   * Has commits look at the ref from now on. Call it before giving the ref anything they must see.
   */
  final void mark() {
    if ((int) BITS.getVolatile(this) >= 0) {
      BITS.setVolatile(this, bits | MARK);
    }
  }

  /** Makes that the cell's ref unless it has one, and returns the one that it has. */
  protected final Ref install(ThinRef made) {
    Object unmade = home;
    if (unmade instanceof ThinRef earlier) {
      return earlier;
    }
    made.moveInto(this, id()); // Plain stores, which the exchange releases.
    return (Object) HOME.compareAndExchange(this, unmade, (Object) made) instanceof ThinRef earlier
        ? earlier
        : made;
  }

  /** The value, if the ref is thin, unlocked and no newer than the snapshot; or else unreadable. */
  public final @Nullable Object read(long snapshot) {
    long before = stamp;
    Object seen = value;
    // The plain load is bracketed by two of the stamp, which a commit changes before the value.
    VarHandle.acquireFence();
    return before <= snapshot && stamp == before ? seen : Refs.UNREADABLE;
  }

  /** The version, or else a number later than {@link Refs#LAST_VERSION}. */
  public final long stamp() {
    return stamp;
  }

  /** True if it is known to be no newer than this thread's snapshot. False proves nothing. */
  public final boolean isCurrentAt(long snapshot) {
    long seen = stamp;
    return seen <= snapshot || (seen == ThinRef.token() && !hasRef());
  }

  /** Locks a cell that is at this version, if a commit needs nothing but the cell. */
  public final boolean tryLock(long version, long token) {
    if (needsRef() || BeforeImages.areWanted() || !STAMP.compareAndSet(this, version, token)) {
      return false;
    }
    if (needsRef()) {
      stamp = version;
      return false;
    }
    return true;
  }

  /** Whether a commit has to go through the ref. Unless the cell is locked, that is only a hint. */
  public final boolean needsRef() {
    return (int) BITS.getVolatile(this) < 0
        && home instanceof ThinRef ref
        && (!Refs.isBare(ref) || ref.keepsHistory() || ClaimOwner.on(ref) != null);
  }

  /** Does for that lock what {@link Refs#release} does, given the version that it was taken at. */
  public final void release(long version, long token, @Nullable Object committed, long point) {
    if (stamp == token) {
      if (point != Refs.UNDECIDED) {
        value = committed;
      }
      long unlocked = point != Refs.UNDECIDED ? point : version;
      try {
        STAMP.setRelease(this, unlocked); // Whoever sees the stamp sees the value.
      } catch (StackOverflowError noRoomForTheCall) {
        stamp = unlocked;
      }
    }
  }
}
