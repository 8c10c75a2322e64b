package weft.collections;

import java.util.Collection;
import java.util.Set;
import java.util.Spliterator;
import org.jspecify.annotations.Nullable;

/** A set of a map's keys or entries. Whatever it can do by key, it does. */
abstract class SnapshotSet<E> extends SnapshotCollection<E> implements Set<E> {
  final KeyedMap<?, ?> owner;

  SnapshotSet(KeyedMap<?, ?> owner) {
    this.owner = owner;
  }

  @Override
  public int size() {
    return owner.size();
  }

  @Override
  public boolean isEmpty() {
    return owner.isEmpty();
  }

  @Override
  public void clear() {
    owner.clear();
  }

  @Override
  int characteristics() {
    return Spliterator.DISTINCT | owner.characteristics();
  }

  @Override
  public Spliterator<E> spliterator() {
    return super.spliterator();
  }

  @Override
  public boolean removeAll(Collection<?> elements) {
    return atomically(
        () -> {
          boolean isChanged = false;
          for (Object element : elements) {
            isChanged |= element != null && remove(element);
          }
          return isChanged;
        });
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Set<?> set
        && atomically(() -> set.size() == size() && set.stream().allMatch(this::holds));
  }

  private boolean holds(@Nullable Object element) {
    try {
      return element != null && contains(element);
    } catch (ClassCastException cannotBeCompared) {
      return false;
    }
  }

  @Override
  public int hashCode() {
    return stream().mapToInt(Object::hashCode).sum();
  }
}
