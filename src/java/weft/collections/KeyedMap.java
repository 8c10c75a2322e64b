package weft.collections;

import static java.util.Objects.requireNonNull;
import static weft.collections.SnapshotCollection.atomically;
import static weft.keys.Equality.JAVA;

import clojure.lang.IPersistentMap;
import clojure.lang.Ref;
import java.util.AbstractMap;
import java.util.Collection;
import java.util.Iterator;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentMap;
import java.util.function.BiFunction;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import weft.inspection.RefBacked;
import weft.keys.Keys;

/**
 * The operations of a {@link ConcurrentMap}, each as one transaction, on refs that hold persistent
 * maps. In here a null value stands for an absent key.
 *
 * @param <K> the type of the keys
 * @param <V> the type of the values
 */
public abstract class KeyedMap<K, V> extends AbstractMap<K, V>
    implements ConcurrentMap<K, V>, RefBacked {
  KeyedMap() {}

  /** The ref whose persistent map would hold the key, or null if this map can never have it. */
  abstract @Nullable Ref refOf(Object key);

  /** Like {@link #refOf} for a key that is to be bound. It throws if the key is not allowed. */
  abstract Ref refToBind(K key);

  /** The entries of one state of the map. */
  abstract Iterator<Map.Entry<K, V>> snapshot();

  /** What a spliterator may assume about the order. */
  abstract int characteristics();

  /** Names the map's refs, for profiles and errors. */
  public abstract void name(String name);

  @Override
  public abstract int size();

  @Override
  public abstract boolean isEmpty();

  @Override
  @SuppressWarnings("unchecked") // Only a V is ever stored.
  public final @Nullable V get(Object key) {
    Ref ref = refOf(requireNonNull(key, "key"));
    return ref == null ? null : (V) Keys.get(ref, key, null);
  }

  @Override
  public final boolean containsKey(Object key) {
    Ref ref = refOf(requireNonNull(key, "key"));
    return ref != null && Keys.view(ref, (IPersistentMap map) -> map.containsKey(key), JAVA);
  }

  /** Binds or removes a key, in a transaction. */
  private void store(K key, @Nullable V value) {
    if (value == null) {
      Keys.remove(refToBind(key), key);
    } else {
      Keys.put(refToBind(key), key, value);
    }
  }

  final <E> Iterator<E> iterator(Function<Map.Entry<K, V>, E> show) {
    return new SnapshotIterator<>(snapshot(), show, entry -> remove(entry.getKey()));
  }

  @Override
  public @Nullable V put(K key, V value) {
    requireNonNull(value, "value");
    return SnapshotCollection.<@Nullable V>atomically(() -> swap(key, get(key), value));
  }

  /** Replaces the old value, and returns it. Putting the same one again still counts as a write. */
  private @Nullable V swap(K key, @Nullable V old, @Nullable V value) {
    if (value != null || old != null) {
      store(key, value);
    }
    return old;
  }

  @Override
  @SuppressWarnings("unchecked") // The key is stored only if an equal one is present.
  public @Nullable V remove(Object key) {
    return SnapshotCollection.<@Nullable V>atomically(() -> swap((K) key, get(key), null));
  }

  @Override
  public @Nullable V putIfAbsent(K key, V value) {
    requireNonNull(value, "value");
    return SnapshotCollection.<@Nullable V>atomically(
        () -> {
          V old = get(key);
          return old != null ? old : swap(key, null, value);
        });
  }

  @Override
  public @Nullable V replace(K key, V value) {
    requireNonNull(value, "value");
    return SnapshotCollection.<@Nullable V>atomically(
        () -> {
          V old = get(key);
          return old == null ? null : swap(key, old, value);
        });
  }

  @Override
  public boolean replace(K key, V expected, V value) {
    return compareAndSet(key, requireNonNull(expected, "expected"), requireNonNull(value, "value"));
  }

  @Override
  @SuppressWarnings("unchecked") // The key is stored only if an equal one is present.
  public boolean remove(Object key, @Nullable Object expected) {
    return expected != null && compareAndSet((K) key, expected, null);
  }

  private boolean compareAndSet(K key, Object expected, @Nullable V value) {
    return atomically(
        () -> {
          boolean isExpected = expected.equals(get(key));
          if (isExpected) {
            store(key, value);
          }
          return isExpected;
        });
  }

  @Override
  public @Nullable V compute(
      K key, BiFunction<? super K, ? super @Nullable V, ? extends @Nullable V> change) {
    requireNonNull(change, "change");
    return SnapshotCollection.<@Nullable V>atomically(
        () -> {
          V value = change.apply(key, get(key));
          V unused = swap(key, get(key), value); // The function may have changed the key itself.
          return value;
        });
  }

  @Override
  public @Nullable V computeIfAbsent(K key, Function<? super K, ? extends @Nullable V> make) {
    requireNonNull(make, "make");
    return SnapshotCollection.<@Nullable V>atomically(
        () -> {
          V present = get(key);
          return present != null ? present : compute(key, (k, absent) -> make.apply(k));
        });
  }

  @Override
  public @Nullable V computeIfPresent(
      K key, BiFunction<? super K, ? super V, ? extends @Nullable V> change) {
    requireNonNull(change, "change");
    return compute(key, (k, old) -> old == null ? null : change.apply(k, old));
  }

  @Override
  public @Nullable V merge(
      K key, V value, BiFunction<? super V, ? super V, ? extends @Nullable V> combine) {
    requireNonNull(value, "value");
    requireNonNull(combine, "combine");
    return compute(key, (k, old) -> old == null ? value : combine.apply(old, value));
  }

  @Override
  public void putAll(Map<? extends K, ? extends V> entries) {
    run(() -> entries.forEach(this::put));
  }

  @Override
  public void replaceAll(BiFunction<? super K, ? super V, ? extends V> change) {
    requireNonNull(change, "change");
    run(() -> forEach((key, value) -> put(key, change.apply(key, value))));
  }

  /** Key by key, so that joining a task neither loses other keys nor brings these back. */
  @Override
  public void clear() {
    run(() -> forEach((key, value) -> store(key, null)));
  }

  static void run(Runnable body) {
    boolean unused =
        atomically(
            () -> {
              body.run();
              return true;
            });
  }

  @Override
  public boolean containsValue(Object value) {
    return values().contains(requireNonNull(value, "value"));
  }

  @Override
  public Set<K> keySet() {
    return new KeySet<>(this);
  }

  @Override
  public Collection<V> values() {
    return new Values<>(this);
  }

  @Override
  public Set<Map.Entry<K, V>> entrySet() {
    return new EntrySet<>(this);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Map<?, ?> && atomically(() -> super.equals(other));
  }

  @Override
  public int hashCode() {
    return entrySet().hashCode();
  }
}
