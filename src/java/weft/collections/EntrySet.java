package weft.collections;

import java.util.AbstractMap;
import java.util.Iterator;
import java.util.Map;

/** The entries of a map. Setting the value of one puts it in the map. */
final class EntrySet<K, V> extends SnapshotSet<Map.Entry<K, V>> {
  private final KeyedMap<K, V> map;

  EntrySet(KeyedMap<K, V> map) {
    super(map);
    this.map = map;
  }

  @Override
  public boolean contains(Object candidate) {
    return candidate instanceof Map.Entry<?, ?> entry
        && entry.getKey() != null
        && entry.getValue() != null
        && entry.getValue().equals(map.get(entry.getKey()));
  }

  @Override
  public boolean remove(Object candidate) {
    return candidate instanceof Map.Entry<?, ?> entry
        && entry.getKey() != null
        && map.remove(entry.getKey(), entry.getValue());
  }

  @Override
  public Iterator<Map.Entry<K, V>> iterator() {
    return map.iterator(WritingEntry::new);
  }

  @SuppressWarnings("serial") // Its map is not serializable.
  private final class WritingEntry extends AbstractMap.SimpleEntry<K, V> {
    WritingEntry(Map.Entry<K, V> entry) {
      super(entry);
    }

    @Override
    public V setValue(V value) {
      map.put(getKey(), value);
      return super.setValue(value);
    }
  }
}
