package weft;

import java.util.Collection;
import java.util.Iterator;
import java.util.Set;
import java.util.Spliterator;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import weft.bridge.ClojureRuntime;
import weft.collections.ShardedSet;

/**
 * A hash set on which transactions conflict only if they use the same element. It keeps the rules
 * that {@link TxMap} has for its keys.
 *
 * @param <E> the type of the elements
 */
public final class TxSet<E> implements Set<E> {
  static {
    ClojureRuntime.start();
  }

  private final ShardedSet<E> set = new ShardedSet<>();

  /** Makes an empty set. */
  public TxSet() {}

  /**
   * Names the set in profiles and errors.
   *
   * @param name the name
   * @return this set
   */
  public TxSet<E> named(String name) {
    set.name(name);
    return this;
  }

  @Override
  public int size() {
    return set.size();
  }

  @Override
  public boolean isEmpty() {
    return set.isEmpty();
  }

  @Override
  public boolean contains(Object element) {
    return set.contains(element);
  }

  @Override
  public boolean containsAll(Collection<?> elements) {
    return set.containsAll(elements);
  }

  @Override
  public boolean add(E element) {
    return set.add(element);
  }

  @Override
  public boolean addAll(Collection<? extends E> elements) {
    return set.addAll(elements);
  }

  @Override
  public boolean remove(Object element) {
    return set.remove(element);
  }

  @Override
  public boolean removeAll(Collection<?> elements) {
    return set.removeAll(elements);
  }

  @Override
  public boolean removeIf(Predicate<? super E> isUnwanted) {
    return set.removeIf(isUnwanted);
  }

  @Override
  public boolean retainAll(Collection<?> elements) {
    return set.retainAll(elements);
  }

  @Override
  public void clear() {
    set.clear();
  }

  @Override
  public Iterator<E> iterator() {
    return set.iterator();
  }

  @Override
  public Spliterator<E> spliterator() {
    return set.spliterator();
  }

  @Override
  public Object[] toArray() {
    return set.toArray();
  }

  @Override
  public <T> T[] toArray(T[] array) {
    return set.toArray(array);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return set.equals(other);
  }

  @Override
  public int hashCode() {
    return set.hashCode();
  }

  @Override
  public String toString() {
    return set.toString();
  }
}
