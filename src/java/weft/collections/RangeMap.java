package weft.collections;

import static weft.keys.Equality.JAVA;

import clojure.lang.PersistentTreeMap;
import clojure.lang.Ref;
import java.util.Collections;
import java.util.Comparator;
import java.util.Iterator;
import java.util.Map;
import java.util.NavigableSet;
import java.util.NoSuchElementException;
import java.util.Spliterator;
import java.util.concurrent.ConcurrentNavigableMap;
import org.jspecify.annotations.Nullable;
import weft.collections.Range.Bound;
import weft.facade.RefSettings;
import weft.keys.Keys;
import weft.refs.WeftRef;

/**
 * A sorted map, or a range of one in either direction. The whole map is one persistent tree in one
 * ref, and every search is a view of it.
 *
 * @param <K> the type of the keys
 * @param <V> the type of the values
 */
@SuppressWarnings("unchecked") // Only a K and a V are ever stored.
public final class RangeMap<K, V> extends KeyedMap<K, V> implements ConcurrentNavigableMap<K, V> {
  private final Ref ref;
  private final @Nullable Comparator<? super K> comparator;
  private final Range range;
  private final boolean isAscending;

  private RangeMap(
      Ref ref, @Nullable Comparator<? super K> comparator, Range range, boolean isAscending) {
    this.ref = ref;
    this.comparator = comparator;
    this.range = range;
    this.isAscending = isAscending;
  }

  /** Makes an empty map, in the natural order of its keys if the comparator is null. */
  public static <K, V> RangeMap<K, V> empty(@Nullable Comparator<? super K> comparator) {
    Comparator<Object> order =
        comparator != null
            ? (Comparator<Object>) comparator
            : (a, b) -> ((Comparable<Object>) a).compareTo(b);
    Ref ref = WeftRef.of(new PersistentTreeMap(null, order), null);
    return new RangeMap<>(ref, comparator, new Range(order, null, null), true);
  }

  @Override
  public void name(String name) {
    RefSettings.name(ref, name);
  }

  @Override
  @Nullable Ref refOf(Object key) {
    return range.contains(key) ? ref : null;
  }

  @Override
  Ref refToBind(K key) {
    range.require(key);
    return ref;
  }

  @Override
  public int size() {
    return Keys.view(ref, range::count, JAVA);
  }

  @Override
  public boolean isEmpty() {
    return Keys.view(ref, (PersistentTreeMap tree) -> find(tree, null, true) == null, JAVA);
  }

  @Override
  Iterator<Map.Entry<K, V>> snapshot() {
    Object tree =
        range.isWhole()
            ? ref.deref()
            : Keys.<PersistentTreeMap, PersistentTreeMap>view(ref, all -> all, range::agree);
    Iterator<?> entries = range.walk((PersistentTreeMap) tree, null, isAscending);
    return (Iterator<Map.Entry<K, V>>) entries;
  }

  @Override
  int characteristics() {
    return Spliterator.ORDERED;
  }

  @Override
  public @Nullable Comparator<? super K> comparator() {
    return isAscending ? comparator : Collections.reverseOrder(comparator);
  }

  // Searches

  /** The first entry from a bound or else from an end, going with this map's order or against. */
  private Map.@Nullable Entry<K, V> find(
      PersistentTreeMap tree, @Nullable Bound from, boolean isForward) {
    Iterator<Map.Entry<Object, Object>> entries = range.walk(tree, from, isForward == isAscending);
    return entries.hasNext() ? (Map.Entry<K, V>) entries.next() : null;
  }

  private Map.@Nullable Entry<K, V> entry(@Nullable Bound from, boolean isForward) {
    Map.Entry<K, V> node =
        Keys.<PersistentTreeMap, Map.@Nullable Entry<K, V>>view(
            ref, tree -> find(tree, from, isForward), Range::isSame);
    return node == null ? null : Map.entry(node.getKey(), node.getValue());
  }

  private @Nullable K key(@Nullable Bound from, boolean isForward) {
    return Keys.<PersistentTreeMap, @Nullable K>view(
        ref,
        tree -> {
          Map.Entry<K, V> node = find(tree, from, isForward);
          return node == null ? null : node.getKey();
        },
        JAVA);
  }

  private K endKey(boolean isForward) {
    K key = key(null, isForward);
    if (key == null) {
      throw new NoSuchElementException("The map is empty.");
    }
    return key;
  }

  private Map.@Nullable Entry<K, V> poll(boolean isForward) {
    return SnapshotCollection.<Map.@Nullable Entry<K, V>>atomically(
        () -> {
          Map.Entry<K, V> end = entry(null, isForward);
          if (end != null) {
            remove(end.getKey());
          }
          return end;
        });
  }

  @Override
  public K firstKey() {
    return endKey(true);
  }

  @Override
  public K lastKey() {
    return endKey(false);
  }

  @Override
  public @Nullable K lowerKey(K key) {
    return key(new Bound(key, false), false);
  }

  @Override
  public @Nullable K floorKey(K key) {
    return key(new Bound(key, true), false);
  }

  @Override
  public @Nullable K ceilingKey(K key) {
    return key(new Bound(key, true), true);
  }

  @Override
  public @Nullable K higherKey(K key) {
    return key(new Bound(key, false), true);
  }

  @Override
  public Map.@Nullable Entry<K, V> firstEntry() {
    return entry(null, true);
  }

  @Override
  public Map.@Nullable Entry<K, V> lastEntry() {
    return entry(null, false);
  }

  @Override
  public Map.@Nullable Entry<K, V> lowerEntry(K key) {
    return entry(new Bound(key, false), false);
  }

  @Override
  public Map.@Nullable Entry<K, V> floorEntry(K key) {
    return entry(new Bound(key, true), false);
  }

  @Override
  public Map.@Nullable Entry<K, V> ceilingEntry(K key) {
    return entry(new Bound(key, true), true);
  }

  @Override
  public Map.@Nullable Entry<K, V> higherEntry(K key) {
    return entry(new Bound(key, false), true);
  }

  @Override
  public Map.@Nullable Entry<K, V> pollFirstEntry() {
    return poll(true);
  }

  @Override
  public Map.@Nullable Entry<K, V> pollLastEntry() {
    return poll(false);
  }

  // Views

  private RangeMap<K, V> between(@Nullable Bound from, @Nullable Bound to) {
    Range part = isAscending ? range.narrow(from, to) : range.narrow(to, from);
    return new RangeMap<>(ref, comparator, part, isAscending);
  }

  @Override
  public RangeMap<K, V> subMap(K from, boolean includesFrom, K to, boolean includesTo) {
    return between(new Bound(from, includesFrom), new Bound(to, includesTo));
  }

  @Override
  public RangeMap<K, V> subMap(K from, K to) {
    return subMap(from, true, to, false);
  }

  @Override
  public RangeMap<K, V> headMap(K to, boolean includesTo) {
    return between(null, new Bound(to, includesTo));
  }

  @Override
  public RangeMap<K, V> headMap(K to) {
    return headMap(to, false);
  }

  @Override
  public RangeMap<K, V> tailMap(K from, boolean includesFrom) {
    return between(new Bound(from, includesFrom), null);
  }

  @Override
  public RangeMap<K, V> tailMap(K from) {
    return tailMap(from, true);
  }

  @Override
  public RangeMap<K, V> descendingMap() {
    return new RangeMap<>(ref, comparator, range, !isAscending);
  }

  @Override
  public NavigableSet<K> keySet() {
    return new SortedKeySet<>(this);
  }

  @Override
  public NavigableSet<K> navigableKeySet() {
    return keySet();
  }

  @Override
  public NavigableSet<K> descendingKeySet() {
    return descendingMap().keySet();
  }
}
