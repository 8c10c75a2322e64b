package weft.collections;

import java.util.Iterator;
import java.util.Map;

/** The keys of a map. */
class KeySet<K> extends SnapshotSet<K> {
  private final KeyedMap<K, ?> map;

  KeySet(KeyedMap<K, ?> map) {
    super(map);
    this.map = map;
  }

  @Override
  public boolean contains(Object key) {
    return map.containsKey(key);
  }

  @Override
  public boolean remove(Object key) {
    return map.remove(key) != null;
  }

  @Override
  public Iterator<K> iterator() {
    return map.iterator(Map.Entry::getKey);
  }
}
