package weft.log;

import clojure.lang.Ref;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.util.Arrays;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import weft.bridge.Cell;
import weft.bridge.OutOfLine;
import weft.bridge.Refs;
import weft.workers.Spin;

/**
 * Refs in the order they were read. It needs no versions: every entry was current at the snapshot.
 * An entry is a ref, a ref's {@link Cell} or a {@link View} of a ref. A method that does not
 * mention views takes a view for a read of its whole ref, which errs on the safe side.
 *
 * <p>One thread appends. Others may scan at the same time, and see at least every entry that {@link
 * #addVisibly} had added.
 */
public final class ReadLog {
  /** From this size on, repeats are weeded out before the log grows. */
  private static final int WEED_FROM = 1 << 21;

  private static final VarHandle SIZE = handle("size", int.class);
  private static final VarHandle REFS = handle("refs", Object[].class);

  private static final Function<ReadLog, ReadLog> MAKE_ROOM = OutOfLine.unary(ReadLog::makeRoom);

  private @Nullable Object[] refs = new Object[16];
  private int size;

  /** Entries below this keep their positions, as somebody has noted one. */
  private int pinned;

  /** Stored before the first view is, so a scanner that has met one sees it set. */
  private boolean hasViews;

  private static VarHandle handle(String name, Class<?> type) {
    try {
      return MethodHandles.lookup().findVarHandle(ReadLog.class, name, type);
    } catch (ReflectiveOperationException e) {
      throw new LinkageError(name, e);
    }
  }

  /** Appends a ref, when no other thread can be scanning. */
  public void add(Ref ref) {
    append(ref);
  }

  /** The same for a cell's ref. */
  public void add(Cell cell) {
    append(cell);
  }

  private void append(Object ref) {
    int slot = size;
    @Nullable Object[] entries = refs;
    // Transactions tend to repeat their reads, and a load is spared the collector's barriers.
    if (slot < entries.length && entries[slot] == ref) {
      size = slot + 1;
    } else {
      place(ref);
      size++;
    }
  }

  /** Appends a ref, and makes it visible before the caller's next volatile read. */
  public void addVisibly(Ref ref) {
    place(ref);
    SIZE.setVolatile(this, size + 1);
  }

  /** Appends a view: as {@link #addVisibly} does if other threads may scan, or else plainly. */
  public void add(View view, boolean isShared) {
    hasViews = true;
    place(view);
    if (isShared) {
      SIZE.setVolatile(this, size + 1);
    } else {
      size++;
    }
  }

  /** Whether any entry may be a view. */
  public boolean hasViews() {
    return hasViews;
  }

  private static Ref refOf(Object entry) {
    if (entry instanceof Cell cell) {
      return cell.asRef();
    }
    return entry instanceof View view ? view.ref() : (Ref) entry;
  }

  private void place(Object entry) {
    if (size == refs.length) {
      Object unused = MAKE_ROOM.apply(this);
    }
    refs[size] = entry;
  }

  private ReadLog makeRoom() {
    @Nullable Object[] larger = Arrays.copyOf(refs, size * 2);
    int kept = size < WEED_FROM ? size : weed(larger);
    if (kept < size / 2) {
      larger = Arrays.copyOf(larger, size);
    }
    // Release stores, the array first: a scanner's size never exceeds what its array covers, and
    // weeding only moves entries towards the front.
    REFS.setRelease(this, larger);
    SIZE.setRelease(this, kept);
    return this;
  }

  /**
   * Drops most repeats, keeping first reads in order, and returns the number of entries left. Views
   * become whole reads, so that the log's size stays bounded by the number of refs.
   */
  private int weed(@Nullable Object[] entries) {
    @Nullable Object[] seen = new Object[Integer.highestOneBit(size)];
    int kept = pinned;
    for (int i = pinned; i < size; i++) {
      Object ref = refs[i] instanceof Cell cell ? cell : get(i);
      int id = ref instanceof Cell cell ? cell.idBits() : (int) Refs.id((Ref) ref);
      int slot = id & (seen.length - 1);
      if (seen[slot] != ref) {
        seen[slot] = ref;
        entries[kept++] = ref;
      }
    }
    Arrays.fill(entries, kept, size, null);
    return kept;
  }

  /** The number of entries, for the thread that appends. */
  public int size() {
    return size;
  }

  /** The number of entries, which stays the position of the next one. */
  public int position() {
    pinned = size;
    return size;
  }

  /** The entry at a position, for the thread that appends. */
  @SuppressWarnings("NullAway") // Slots below the size are filled.
  public Ref get(int position) {
    return refOf(refs[position]);
  }

  /** The same, if the entry is a view. */
  public @Nullable View viewAt(int position) {
    return refs[position] instanceof View view ? view : null;
  }

  /** The first ref that passes the test, if any. Any thread may call this. */
  public @Nullable Ref find(Predicate<Ref> test) {
    int count = (int) SIZE.getVolatile(this);
    @Nullable Object[] entries = (Object[]) REFS.getAcquire(this);
    for (int i = 0; i < count; i++) {
      Object entry = entries[i];
      if (entry != null && test.test(refOf(entry))) {
        return refOf(entry);
      }
    }
    return null;
  }

  /** The first view of a ref whose basis is from {@code point}, if any. For any thread. */
  public @Nullable View findView(Ref ref, long point) {
    int count = (int) SIZE.getVolatile(this);
    @Nullable Object[] entries = (Object[]) REFS.getAcquire(this);
    for (int i = 0; hasViews && i < count; i++) {
      if (entries[i] instanceof View view && view.ref() == ref && view.point() == point) {
        return view;
      }
    }
    return null;
  }

  /** Visits the whole reads and the views from a position on. Any thread may call this. */
  public void forEach(int start, Consumer<Ref> onRef, Consumer<View> onView) {
    int count = (int) SIZE.getVolatile(this);
    @Nullable Object[] entries = (Object[]) REFS.getAcquire(this);
    for (int i = start; i < count; i++) {
      Object entry = entries[i];
      if (entry instanceof View view) {
        onView.accept(view);
      } else if (entry != null) {
        onRef.accept(refOf(entry));
      }
    }
  }

  /** The first ref that is stale, if any; see {@link #firstStale}. Any thread may call this. */
  public @Nullable Ref findStale(long point, long patienceNanos) {
    int count = (int) SIZE.getVolatile(this);
    @Nullable Object[] entries = (Object[]) REFS.getAcquire(this);
    int position = firstStale(entries, 0, count, point, patienceNanos);
    Object entry = position < count ? entries[position] : null;
    return entry == null ? null : refOf(entry);
  }

  /**
   * The first position in a range whose ref has changed since {@code point}, or is still being
   * committed after a wait of {@code patienceNanos}; or else {@code end}. For the appending thread.
   */
  public int firstStale(int start, int end, long point, long patienceNanos) {
    return firstStale(refs, start, end, point, patienceNanos);
  }

  private static int firstStale(
      @Nullable Object[] entries, int start, int end, long point, long patienceNanos) {
    for (int i = start; i < end; i++) {
      Object entry = entries[i];
      boolean isCurrent = entry instanceof Cell cell && cell.isCurrentAt(point);
      if (!isCurrent && entry != null && isStale(refOf(entry), point, patienceNanos)) {
        return i;
      }
    }
    return end;
  }

  /** The test that {@link #firstStale} makes. */
  public static boolean isStale(Ref ref, long point, long patienceNanos) {
    return Refs.version(ref) > point && staysNewer(ref, point, patienceNanos);
  }

  private static boolean staysNewer(Ref ref, long point, long patienceNanos) {
    Spin.until(() -> Refs.version(ref) != Refs.LOCKED, patienceNanos);
    return Refs.version(ref) > point;
  }

  /** Lets go of the refs that dropped entries have left in their slots. */
  public void wipeUnused() {
    for (int i = size; i < refs.length && refs[i] != null; i++) {
      refs[i] = null;
    }
  }

  /** Drops the entries from {@code position} on. Their slots may keep refs, but no values. */
  public void truncate(int position) {
    if (hasViews) {
      for (int i = position; i < size; i++) {
        refs[i] = get(i);
      }
      hasViews = position > 0;
    }
    size = position;
    pinned = Math.min(pinned, position);
  }
}
