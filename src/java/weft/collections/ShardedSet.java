package weft.collections;

/**
 * A hash set: the keys of a map whose values are all the same.
 *
 * @param <E> the type of the elements
 */
public final class ShardedSet<E> extends KeySet<E> {
  private final ShardedMap<E, Boolean> map;

  /** Makes an empty set. */
  public ShardedSet() {
    this(new ShardedMap<>());
  }

  private ShardedSet(ShardedMap<E, Boolean> map) {
    super(map);
    this.map = map;
  }

  /** Names the set's refs, for profiles and errors. */
  public void name(String name) {
    map.name(name);
  }

  @Override
  public boolean add(E element) {
    return map.putIfAbsent(element, true) == null;
  }
}
