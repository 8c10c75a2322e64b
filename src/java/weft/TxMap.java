package weft;

import java.util.Collection;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentMap;
import java.util.function.BiFunction;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import weft.bridge.ClojureRuntime;
import weft.collections.ShardedMap;

/**
 * A hash map on which transactions conflict only if they use the same key.
 *
 * <p>Inside a transaction every method is part of it. Outside one, each call is atomic, bulk
 * operations included. A function given to {@link #compute} and the like is then a transaction's
 * body: it may run more than once, and may use other refs and maps.
 *
 * <p>Keys are compared by {@code equals}. Keep keys and values immutable; neither may be null.
 * Iterators and streams walk a snapshot, which makes the transaction depend on the whole map. When
 * a task and its joiner have both changed a key, the task's change wins.
 *
 * @param <K> the type of the keys
 * @param <V> the type of the values
 */
public final class TxMap<K, V> implements ConcurrentMap<K, V> {
  static {
    ClojureRuntime.start();
  }

  private final ShardedMap<K, V> map = new ShardedMap<>();

  /** Makes an empty map. */
  public TxMap() {}

  /**
   * Names the map in profiles and errors.
   *
   * @param name the name
   * @return this map
   */
  public TxMap<K, V> named(String name) {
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
  public Set<K> keySet() {
    return map.keySet();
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
