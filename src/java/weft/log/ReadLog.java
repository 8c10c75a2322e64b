package weft.log;

import clojure.lang.Ref;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.util.Arrays;
import java.util.function.Consumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import weft.bridge.Refs;
import weft.workers.Spin;

/**
 * Refs in the order they were read. It needs no versions: every entry was current at the snapshot.
 *
 * <p>One thread appends. Others may scan at the same time, and see at least every entry that {@link
 * #addVisibly} had added.
 */
public final class ReadLog {
  /** From this size on, repeats are weeded out before the log grows. */
  private static final int WEED_FROM = 1 << 21;

  private static final VarHandle SIZE = handle("size", int.class);
  private static final VarHandle REFS = handle("refs", Ref[].class);

  private @Nullable Ref[] refs = new Ref[16];
  private int size;

  /** Entries below this keep their positions, as somebody has noted one. */
  private int pinned;

  private static VarHandle handle(String name, Class<?> type) {
    try {
      return MethodHandles.lookup().findVarHandle(ReadLog.class, name, type);
    } catch (ReflectiveOperationException e) {
      throw new LinkageError(name, e);
    }
  }

  /** Appends a ref, when no other thread can be scanning. */
  public void add(Ref ref) {
    int slot = size;
    @Nullable Ref[] entries = refs;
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

  private void place(Ref ref) {
    if (size == refs.length) {
      makeRoom();
    }
    refs[size] = ref;
  }

  private void makeRoom() {
    @Nullable Ref[] larger = Arrays.copyOf(refs, size * 2);
    int kept = size < WEED_FROM ? size : weed(larger);
    if (kept < size / 2) {
      larger = Arrays.copyOf(larger, size);
    }
    // Release stores, the array first: a scanner's size never exceeds what its array covers, and
    // weeding only moves entries towards the front.
    REFS.setRelease(this, larger);
    SIZE.setRelease(this, kept);
  }

  /** Drops most repeats, keeping first reads in order, and returns the number of entries left. */
  private int weed(@Nullable Ref[] entries) {
    @Nullable Ref[] seen = new Ref[Integer.highestOneBit(size)];
    int kept = pinned;
    for (int i = pinned; i < size; i++) {
      Ref ref = get(i);
      int slot = (int) Refs.id(ref) & (seen.length - 1);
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
    return refs[position];
  }

  /** The first ref that passes the test, if any. Any thread may call this. */
  public @Nullable Ref find(Predicate<Ref> test) {
    int count = (int) SIZE.getVolatile(this);
    @Nullable Ref[] entries = (Ref[]) REFS.getAcquire(this);
    for (int i = 0; i < count; i++) {
      Ref ref = entries[i];
      if (ref != null && test.test(ref)) {
        return ref;
      }
    }
    return null;
  }

  /** Visits the entries. Any thread may call this. */
  public void forEach(Consumer<Ref> action) {
    Ref unused =
        find(
            ref -> {
              action.accept(ref);
              return false;
            });
  }

  /** The first ref that is stale, if any; see {@link #firstStale}. Any thread may call this. */
  public @Nullable Ref findStale(long point, long patienceNanos) {
    int count = (int) SIZE.getVolatile(this);
    @Nullable Ref[] entries = (Ref[]) REFS.getAcquire(this);
    int position = firstStale(entries, 0, count, point, patienceNanos);
    return position < count ? entries[position] : null;
  }

  /**
   * The first position in a range whose ref has changed since {@code point}, or is still being
   * committed after a wait of {@code patienceNanos}; or else {@code end}. For the appending thread.
   */
  public int firstStale(int start, int end, long point, long patienceNanos) {
    return firstStale(refs, start, end, point, patienceNanos);
  }

  private static int firstStale(
      @Nullable Ref[] entries, int start, int end, long point, long patienceNanos) {
    for (int i = start; i < end; i++) {
      Ref ref = entries[i];
      if (ref != null && Refs.version(ref) > point && staysNewer(ref, point, patienceNanos)) {
        return i;
      }
    }
    return end;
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

  /** Drops the entries from {@code position} on. Their slots keep the refs until overwritten. */
  public void truncate(int position) {
    size = position;
    pinned = Math.min(pinned, position);
  }
}
