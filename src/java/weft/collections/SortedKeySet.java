package weft.collections;

import java.util.Comparator;
import java.util.Iterator;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Spliterator;
import java.util.Spliterators;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** The keys of a sorted map. */
final class SortedKeySet<K> extends KeySet<K> implements NavigableSet<K> {
  private final RangeMap<K, ?> map;

  SortedKeySet(RangeMap<K, ?> map) {
    super(map);
    this.map = map;
  }

  @Override
  public @Nullable Comparator<? super K> comparator() {
    return map.comparator();
  }

  @Override
  public K first() {
    return map.firstKey();
  }

  @Override
  public K last() {
    return map.lastKey();
  }

  @Override
  public @Nullable K lower(K key) {
    return map.lowerKey(key);
  }

  @Override
  public @Nullable K floor(K key) {
    return map.floorKey(key);
  }

  @Override
  public @Nullable K ceiling(K key) {
    return map.ceilingKey(key);
  }

  @Override
  public @Nullable K higher(K key) {
    return map.higherKey(key);
  }

  @Override
  public @Nullable K pollFirst() {
    Map.Entry<K, ?> entry = map.pollFirstEntry();
    return entry == null ? null : entry.getKey();
  }

  @Override
  public @Nullable K pollLast() {
    Map.Entry<K, ?> entry = map.pollLastEntry();
    return entry == null ? null : entry.getKey();
  }

  @Override
  public NavigableSet<K> descendingSet() {
    return map.descendingKeySet();
  }

  @Override
  public Iterator<K> descendingIterator() {
    return descendingSet().iterator();
  }

  @Override
  public NavigableSet<K> subSet(K from, boolean includesFrom, K to, boolean includesTo) {
    return map.subMap(from, includesFrom, to, includesTo).keySet();
  }

  @Override
  public NavigableSet<K> subSet(K from, K to) {
    return subSet(from, true, to, false);
  }

  @Override
  public NavigableSet<K> headSet(K to, boolean includesTo) {
    return map.headMap(to, includesTo).keySet();
  }

  @Override
  public NavigableSet<K> headSet(K to) {
    return headSet(to, false);
  }

  @Override
  public NavigableSet<K> tailSet(K from, boolean includesFrom) {
    return map.tailMap(from, includesFrom).keySet();
  }

  @Override
  public NavigableSet<K> tailSet(K from) {
    return tailSet(from, true);
  }

  @Override
  public Spliterator<K> spliterator() {
    Spliterator<K> keys = super.spliterator();
    return new Spliterators.AbstractSpliterator<>(
        Long.MAX_VALUE, keys.characteristics() | Spliterator.SORTED) {
      @Override
      public boolean tryAdvance(Consumer<? super K> action) {
        return keys.tryAdvance(action);
      }

      @Override
      public @Nullable Comparator<? super K> getComparator() {
        return comparator();
      }

      @Override
      public @Nullable Spliterator<K> trySplit() {
        return null; // The inherited method's parts would claim to be in natural order.
      }
    };
  }
}
