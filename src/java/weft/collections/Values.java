package weft.collections;

import java.util.Iterator;
import java.util.Map;

/** The values of a map. */
final class Values<V> extends SnapshotCollection<V> {
  private final KeyedMap<?, V> map;

  Values(KeyedMap<?, V> map) {
    this.map = map;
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
  public void clear() {
    map.clear();
  }

  @Override
  int characteristics() {
    return map.characteristics();
  }

  @Override
  public Iterator<V> iterator() {
    return map.iterator(Map.Entry::getValue);
  }
}
