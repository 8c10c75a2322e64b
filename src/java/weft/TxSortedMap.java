package weft;

import java.util.Collection;
import java.util.Comparator;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Set;
import java.util.concurrent.ConcurrentNavigableMap;
import java.util.function.BiFunction;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import weft.bridge.ClojureRuntime;
import weft.collections.RangeMap;

/**
 * A sorted map on which transactions conflict only if they use the same key or range.
 *
 * <p>It keeps the rules of {@link TxMap}, except that its comparator says which keys are the same.
 * A search such as {@link #ceilingKey} depends only on its answer. Counting or iterating a submap
 * depends only on that range, and takes time in proportion to it.
 *
 * @param <K> the type of the keys
 * @param <V> the type of the values
 */
public final class TxSortedMap<K, V> implements ConcurrentNavigableMap<K, V> {
  static {
    ClojureRuntime.start();
  }

  private final RangeMap<K, V> map;

  /** Makes an empty map in the natural order of its keys. */
  public TxSortedMap() {
    this(null);
  }

  /**
   * Makes an empty map.
   *
   * @param comparator a pure function that orders the keys, or null for their natural order
   */
  public TxSortedMap(@Nullable Comparator<? super K> comparator) {
    map = RangeMap.empty(comparator);
  }

  /**
   * Names the map in profiles and errors.
   *
   * @param name the name
   * @return this map
   */
  public TxSortedMap<K, V> named(String name) {
    map.name(name);
    return this;
  }

  @Override
  public int size() {
    return map.size();
  }

  @Override
  public boolean isEmpty() {
    return map.isEmpty();
  }

  @Override
  public boolean containsKey(Object key) {
    return map.containsKey(key);
  }

  @Override
  public boolean containsValue(Object value) {
    return map.containsValue(value);
  }

  @Override
  public @Nullable V get(Object key) {
    return map.get(key);
  }

  @Override
  public @Nullable V put(K key, V value) {
    return map.put(key, value);
  }

  @Override
  public @Nullable V putIfAbsent(K key, V value) {
    return map.putIfAbsent(key, value);
  }

  @Override
  public void putAll(Map<? extends K, ? extends V> entries) {
    map.putAll(entries);
  }

  @Override
  public @Nullable V remove(Object key) {
    return map.remove(key);
  }

  @Override
  public boolean remove(Object key, @Nullable Object expected) {
    return map.remove(key, expected);
  }

  @Override
  public void clear() {
    map.clear();
  }

  @Override
  public @Nullable V replace(K key, V value) {
    return map.replace(key, value);
  }

  @Override
  public boolean replace(K key, V expected, V value) {
    return map.replace(key, expected, value);
  }

  @Override
  public void replaceAll(BiFunction<? super K, ? super V, ? extends V> change) {
    map.replaceAll(change);
  }

  @Override
  public @Nullable V compute(
      K key, BiFunction<? super K, ? super @Nullable V, ? extends @Nullable V> change) {
    return map.compute(key, change);
  }

  @Override
  public @Nullable V computeIfAbsent(K key, Function<? super K, ? extends @Nullable V> make) {
    return map.computeIfAbsent(key, make);
  }

  @Override
  public @Nullable V computeIfPresent(
      K key, BiFunction<? super K, ? super V, ? extends @Nullable V> change) {
    return map.computeIfPresent(key, change);
  }

  @Override
  public @Nullable V merge(
      K key, V value, BiFunction<? super V, ? super V, ? extends @Nullable V> combine) {
    return map.merge(key, value, combine);
  }

  @Override
  public Collection<V> values() {
    return map.values();
  }

  @Override
  public Set<Map.Entry<K, V>> entrySet() {
    return map.entrySet();
  }

  @Override
  public NavigableSet<K> keySet() {
    return map.keySet();
  }

  @Override
  public NavigableSet<K> navigableKeySet() {
    return map.navigableKeySet();
  }

  @Override
  public NavigableSet<K> descendingKeySet() {
    return map.descendingKeySet();
  }

  @Override
  public @Nullable Comparator<? super K> comparator() {
    return map.comparator();
  }

  @Override
  public K firstKey() {
    return map.firstKey();
  }

  @Override
  public K lastKey() {
    return map.lastKey();
  }

  @Override
  public @Nullable K lowerKey(K key) {
    return map.lowerKey(key);
  }

  @Override
  public @Nullable K floorKey(K key) {
    return map.floorKey(key);
  }

  @Override
  public @Nullable K ceilingKey(K key) {
    return map.ceilingKey(key);
  }

  @Override
  public @Nullable K higherKey(K key) {
    return map.higherKey(key);
  }

  @Override
  public Map.@Nullable Entry<K, V> firstEntry() {
    return map.firstEntry();
  }

  @Override
  public Map.@Nullable Entry<K, V> lastEntry() {
    return map.lastEntry();
  }

  @Override
  public Map.@Nullable Entry<K, V> lowerEntry(K key) {
    return map.lowerEntry(key);
  }

  @Override
  public Map.@Nullable Entry<K, V> floorEntry(K key) {
    return map.floorEntry(key);
  }

  @Override
  public Map.@Nullable Entry<K, V> ceilingEntry(K key) {
    return map.ceilingEntry(key);
  }

  @Override
  public Map.@Nullable Entry<K, V> higherEntry(K key) {
    return map.higherEntry(key);
  }

  @Override
  public Map.@Nullable Entry<K, V> pollFirstEntry() {
    return map.pollFirstEntry();
  }

  @Override
  public Map.@Nullable Entry<K, V> pollLastEntry() {
    return map.pollLastEntry();
  }

  @Override
  public ConcurrentNavigableMap<K, V> descendingMap() {
    return map.descendingMap();
  }

  @Override
  public ConcurrentNavigableMap<K, V> subMap(
      K from, boolean includesFrom, K to, boolean includesTo) {
    return map.subMap(from, includesFrom, to, includesTo);
  }

  @Override
  public ConcurrentNavigableMap<K, V> subMap(K from, K to) {
    return map.subMap(from, to);
  }

  @Override
  public ConcurrentNavigableMap<K, V> headMap(K to, boolean includesTo) {
    return map.headMap(to, includesTo);
  }

  @Override
  public ConcurrentNavigableMap<K, V> headMap(K to) {
    return map.headMap(to);
  }

  @Override
  public ConcurrentNavigableMap<K, V> tailMap(K from, boolean includesFrom) {
    return map.tailMap(from, includesFrom);
  }

  @Override
  public ConcurrentNavigableMap<K, V> tailMap(K from) {
    return map.tailMap(from);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return map.equals(other);
  }

  @Override
  public int hashCode() {
    return map.hashCode();
  }

  @Override
  public String toString() {
    return map.toString();
  }
}
