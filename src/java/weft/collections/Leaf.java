package weft.collections;

import java.util.Arrays;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * A few entries of a {@link HashTrie}. It is immutable.
 *
 * <p>In a large map, a look-up's time goes to following pointers into memory that is not cached. So
 * the entries share one array, and the leaf itself holds a <em>tag</em> for each: a byte of its
 * hash, which rules out nearly every other key without a look at it.
 */
final class Leaf {
  /** How many entries have tags. Only keys whose hashes collide make a leaf any larger. */
  static final int TAGGED = 2 * Long.BYTES;

  static final Leaf EMPTY = new Leaf(0, 0, new Object[0]);

  private static final long EACH_BYTE = 0x0101010101010101L;

  private final long lowTags;
  private final long highTags;

  /** Each key, followed by its value. */
  private final @Nullable Object[] pairs;

  private Leaf(long lowTags, long highTags, @Nullable Object[] pairs) {
    this.lowTags = lowTags;
    this.highTags = highTags;
    this.pairs = pairs;
  }

  private static long tagOf(int hash) {
    return (hash ^ (hash >>> 8) ^ (hash >>> 16)) & 0xFF;
  }

  int size() {
    return pairs.length / 2;
  }

  Object key(int position) {
    return Objects.requireNonNull(pairs[2 * position]);
  }

  @Nullable Object value(int position) {
    return pairs[2 * position + 1];
  }

  /** The position of a key, or -1. */
  int find(int hash, Object key) {
    long wanted = tagOf(hash) * EACH_BYTE;
    int candidates = zeroBytes(lowTags ^ wanted) | zeroBytes(highTags ^ wanted) << Long.BYTES;
    for (; candidates != 0; candidates &= candidates - 1) {
      int position = Integer.numberOfTrailingZeros(candidates);
      if (position < size() && Objects.equals(key, key(position))) {
        return position;
      }
    }
    for (int position = TAGGED; position < size(); position++) {
      if (Objects.equals(key, key(position))) {
        return position;
      }
    }
    return -1;
  }

  /** A bit for each byte of the word that is zero, and perhaps for some others. */
  private static int zeroBytes(long word) {
    long borrows = ((word - EACH_BYTE) & ~word) >>> 7 & EACH_BYTE;
    return (int) ((borrows * 0x0102040810204080L) >>> 56); // This gathers them in the top byte.
  }

  Leaf withValue(int position, @Nullable Object value) {
    @Nullable Object[] changed = pairs.clone();
    changed[2 * position + 1] = value;
    return new Leaf(lowTags, highTags, changed);
  }

  Leaf plus(int hash, Object key, @Nullable Object value) {
    return with(size() + 1, size(), tagOf(hash), key, value);
  }

  /** This leaf with its last entry moved over the one at a position. */
  Leaf minus(int position) {
    int last = size() - 1;
    if (position == last) {
      return last == 0 ? EMPTY : new Leaf(lowTags, highTags, Arrays.copyOf(pairs, 2 * last));
    }
    long tag =
        last < TAGGED
            ? (last < Long.BYTES ? lowTags : highTags) >>> shift(last) & 0xFF
            : tagOf(HashTrie.hash(key(last)));
    return with(last, position, tag, key(last), value(last));
  }

  /** A copy of another size, with one entry replaced. */
  private Leaf with(int size, int position, long tag, Object key, @Nullable Object value) {
    @Nullable Object[] changed = Arrays.copyOf(pairs, 2 * size);
    changed[2 * position] = key;
    changed[2 * position + 1] = value;
    return new Leaf(
        position / Long.BYTES == 0 ? retag(lowTags, position, tag) : lowTags,
        position / Long.BYTES == 1 ? retag(highTags, position, tag) : highTags,
        changed);
  }

  private static long retag(long tags, int position, long tag) {
    return (tags & ~(0xFFL << shift(position))) | tag << shift(position);
  }

  private static int shift(int position) {
    return position % Long.BYTES * Byte.SIZE;
  }
}
