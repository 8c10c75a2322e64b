package weft.collections;

import static weft.collections.SnapshotCollection.atomically;
import static weft.keys.Equality.JAVA;

import clojure.lang.Ref;
import java.util.Arrays;
import java.util.Iterator;
import java.util.Map;
import weft.facade.RefSettings;
import weft.keys.Keys;
import weft.refs.WeftRef;

/**
 * A hash map spread over several refs. One would do for conflicts by key, but every commit would
 * then wait for its lock, and copy a deeper path.
 *
 * @param <K> the type of the keys
 * @param <V> the type of the values
 */
public final class ShardedMap<K, V> extends KeyedMap<K, V> {
  private final Ref[] shards = new Ref[1 << HashTrie.SHARD_BITS];

  /** Makes an empty map. */
  public ShardedMap() {
    Arrays.setAll(shards, i -> WeftRef.of(HashTrie.EMPTY, null));
  }

  @Override
  public void name(String name) {
    for (Ref shard : shards) {
      RefSettings.name(shard, name);
    }
  }

  @Override
  Ref refOf(Object key) {
    return shards[HashTrie.hash(key) >>> (Integer.SIZE - HashTrie.SHARD_BITS)];
  }

  @Override
  Ref refToBind(K key) {
    return refOf(key);
  }

  @Override
  public int size() {
    return atomically(
        () -> {
          long size = 0;
          for (Ref shard : shards) {
            size += Keys.view(shard, HashTrie::count, JAVA);
          }
          return (int) Math.min(size, Integer.MAX_VALUE);
        });
  }

  @Override
  public boolean isEmpty() {
    return atomically(
        () -> Arrays.stream(shards).allMatch(shard -> Keys.view(shard, HashTrie::isEmpty, JAVA)));
  }

  @Override
  @SuppressWarnings("unchecked") // Only a K and a V are ever stored.
  Iterator<Map.Entry<K, V>> snapshot() {
    HashTrie[] tries = new HashTrie[shards.length];
    run(() -> Arrays.setAll(tries, i -> (HashTrie) shards[i].deref()));
    return (Iterator<Map.Entry<K, V>>) (Iterator<?>) new HashTrie.Entries(tries);
  }

  @Override
  int characteristics() {
    return 0;
  }
}
