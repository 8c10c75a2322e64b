package weft.collections;

import clojure.lang.ISeq;
import clojure.lang.PersistentTreeMap;
import java.util.Comparator;
import java.util.Iterator;
import java.util.Map;
import java.util.NoSuchElementException;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Some of a sorted map's keys, and the searches of a tree that keep within them.
 *
 * @param order the map's order
 * @param low where the range starts in that order, unless it is open there
 * @param high where it ends, unless it is open there
 */
record Range(Comparator<Object> order, @Nullable Bound low, @Nullable Bound high) {
  /** One end of a range or of a search. */
  record Bound(Object key, boolean isInclusive) {
    Bound {
      Objects.requireNonNull(key, "key");
    }
  }

  boolean isWhole() {
    return low == null && high == null;
  }

  boolean contains(Object key) {
    return !isBeyond(low, key, false) && !isBeyond(high, key, true);
  }

  /** Whether a walk up or down the order has passed the bound when it comes to the key. */
  private boolean isBeyond(@Nullable Bound bound, Object key, boolean isUp) {
    if (bound == null) {
      return false;
    }
    int sign = order.compare(key, bound.key);
    return sign == 0 ? !bound.isInclusive : (sign > 0) == isUp;
  }

  /** The part of this range between two bounds, of which a null one leaves its end as it is. */
  Range narrow(@Nullable Bound from, @Nullable Bound to) {
    requireWithin(from);
    requireWithin(to);
    if (from != null && to != null && order.compare(from.key, to.key) > 0) {
      throw new IllegalArgumentException(
          "A range's first key comes after its last: give "
              + from.key
              + " and "
              + to.key
              + " in the map's order.");
    }
    return new Range(order, from == null ? low : from, to == null ? high : to);
  }

  private void requireWithin(@Nullable Bound bound) {
    if (bound != null) {
      // A bound that leaves its key out may lie on one of this range's that does the same.
      (bound.isInclusive ? this : new Range(order, inclusive(low), inclusive(high)))
          .require(bound.key);
    }
  }

  private static @Nullable Bound inclusive(@Nullable Bound bound) {
    return bound == null ? null : new Bound(bound.key, true);
  }

  /** Refuses a key that is outside the range, or that the order cannot compare. */
  void require(Object key) {
    int unused = order.compare(key, key); // An empty tree would accept anything.
    if (!contains(key)) {
      throw new IllegalArgumentException(
          "The key " + key + " is outside the range of this submap. Use the whole map for it.");
    }
  }

  int count(PersistentTreeMap tree) {
    if (isWhole()) {
      return tree.count();
    }
    int count = 0;
    for (Iterator<?> entries = walk(tree, null, true); entries.hasNext(); entries.next()) {
      count++;
    }
    return count;
  }

  /** Whether two trees have the same entries in the range. */
  boolean agree(PersistentTreeMap one, PersistentTreeMap other) {
    Iterator<Map.Entry<Object, Object>> these = walk(one, null, true);
    Iterator<Map.Entry<Object, Object>> those = walk(other, null, true);
    while (these.hasNext() && those.hasNext()) {
      if (!isSame(these.next(), those.next())) {
        return false;
      }
    }
    return these.hasNext() == those.hasNext();
  }

  /** Whether two entries, or the lack of them, hold the very same objects. */
  static boolean isSame(Map.@Nullable Entry<?, ?> a, Map.@Nullable Entry<?, ?> b) {
    if (a == null || b == null) {
      return a == null && b == null;
    }
    return a.getKey() == b.getKey() && a.getValue() == b.getValue();
  }

  /** The tree's entries in the range, from a bound if there is one, going up or down. */
  Iterator<Map.Entry<Object, Object>> walk(
      PersistentTreeMap tree, @Nullable Bound from, boolean isUp) {
    Bound own = isUp ? low : high;
    Bound start = from == null || isBeyond(own, from.key, !isUp) ? own : from;
    ISeq entries = start == null ? tree.seq(isUp) : tree.seqFrom(start.key, isUp);
    if (entries != null && isBeyond(start, entry(entries).getKey(), !isUp)) {
      entries = entries.next();
    }
    return new Walk(entries, isUp);
  }

  @SuppressWarnings("unchecked") // A tree's nodes are its entries.
  private static Map.Entry<Object, Object> entry(ISeq entries) {
    return (Map.Entry<Object, Object>) entries.first();
  }

  private final class Walk implements Iterator<Map.Entry<Object, Object>> {
    private final boolean isUp;
    private @Nullable ISeq rest;

    Walk(@Nullable ISeq entries, boolean isUp) {
      this.isUp = isUp;
      this.rest = unlessPastTheEnd(entries);
    }

    private @Nullable ISeq unlessPastTheEnd(@Nullable ISeq entries) {
      return entries == null || isBeyond(isUp ? high : low, entry(entries).getKey(), isUp)
          ? null
          : entries;
    }

    @Override
    public boolean hasNext() {
      return rest != null;
    }

    @Override
    public Map.Entry<Object, Object> next() {
      if (rest == null) {
        throw new NoSuchElementException();
      }
      Map.Entry<Object, Object> entry = entry(rest);
      rest = unlessPastTheEnd(rest.next());
      return entry;
    }
  }
}
