package weft.bridge;

import clojure.lang.Ref;
import java.util.Arrays;
import java.util.concurrent.atomic.AtomicReferenceArray;
import org.jspecify.annotations.Nullable;

/**
 * The values that weft's commits have overwritten since one long reader's snapshot. A ref's own
 * history grows only after a miss on that ref, which never catches up with a reader of thousands.
 * These cover every ref at once, and are garbage as soon as the reader is done.
 *
 * <p>An image is immutable and says for which snapshots it is true. So whatever races here, the
 * worst result is a miss, after which the reader runs again.
 */
public final class BeforeImages {
  private static final int LEAST_BUCKETS = 1 << 12;

  /** When the chains are this long on average, no more is kept. */
  private static final int FULL_LOAD = 8;

  private static final BeforeImages[] NONE = {};

  /** Every commit loads this, plainly: one that sees it late, or half filled, causes a miss. */
  private static @Nullable BeforeImages[] open = NONE;

  private record Image(
      Ref ref, @Nullable Object value, long from, long until, @Nullable Image next) {}

  private final AtomicReferenceArray<@Nullable Image> buckets;

  /** No earlier than the reader's snapshot, so a value committed after it is of no use. */
  private volatile long point = Refs.now();

  /** Committers race on this, and so may undercount. */
  private int count;

  private BeforeImages(int reads) {
    buckets = new AtomicReferenceArray<>(Math.max(LEAST_BUCKETS, Integer.highestOneBit(reads)));
  }

  /** Has commits keep images from now until {@link #close}, for a reader of about so many refs. */
  public static synchronized BeforeImages open(int reads) {
    BeforeImages images = new BeforeImages(reads);
    @Nullable BeforeImages[] more = Arrays.copyOf(open, open.length + 1);
    more[open.length] = images;
    open = more;
    return images;
  }

  /** Stops keeping images. It may be repeated. */
  public void close() {
    synchronized (BeforeImages.class) {
      BeforeImages[] rest =
          Arrays.stream(open).filter(it -> it != this).toArray(BeforeImages[]::new);
      open = rest.length == 0 ? NONE : rest;
    }
  }

  /** Whether any reader wants images. */
  public static boolean areWanted() {
    return open != NONE;
  }

  /** Notes that the reader's snapshot has just moved. */
  public void advance() {
    point = Refs.now();
  }

  /** Offers every reader the value of a locked ref that the commit at {@code until} replaces. */
  static void offer(Ref ref, long until) {
    try {
      long from = Refs.lockedVersion(ref);
      for (BeforeImages images : open) {
        if (images != null && from < until && from <= images.point) {
          images.keep(ref, from, until);
        }
      }
    } catch (VirtualMachineError outOfStackOrMemory) {
      // Images are optional, and a commit that is publishing must finish.
    }
  }

  private void keep(Ref ref, long from, long until) {
    if (count < (long) FULL_LOAD * buckets.length()) {
      count++;
      int slot = slot(ref);
      Image first;
      do {
        first = buckets.get(slot);
      } while (!buckets.compareAndSet(
          slot, first, new Image(ref, Refs.lockedValue(ref), from, until, first)));
    }
  }

  /** The ref's value at the snapshot, or {@link Refs#UNREADABLE}. */
  public @Nullable Object read(Ref ref, long snapshot) {
    for (Image image = buckets.get(slot(ref)); image != null; image = image.next) {
      if (image.ref == ref && image.from <= snapshot && snapshot < image.until) {
        return image.value;
      }
    }
    return Refs.UNREADABLE;
  }

  /** Ids often come at a regular stride, so they are hashed. */
  private int slot(Ref ref) {
    return (int) ((Refs.id(ref) * 0x9E3779B97F4A7C15L) >>> 32) & (buckets.length() - 1);
  }
}
