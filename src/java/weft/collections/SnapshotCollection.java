package weft.collections;

import java.util.AbstractCollection;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Objects;
import java.util.Spliterator;
import java.util.Spliterators;
import java.util.function.Predicate;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.TxOptions;
import weft.engine.Transaction;
import weft.inspection.RefBacked;

/**
 * A collection whose iterators walk a snapshot. The JDK's default methods make several calls, which
 * could each see another state; here each is one transaction, or uses one iterator.
 */
abstract class SnapshotCollection<E> extends AbstractCollection<E> implements RefBacked {
  /** Runs the body as a transaction, or as part of the one that is running. */
  static <T extends @Nullable Object> T atomically(Supplier<T> body) {
    return Transaction.run(TxOptions.DEFAULT, body);
  }

  /** What a spliterator may assume, besides that no element is null. */
  abstract int characteristics();

  @Override
  public Spliterator<E> spliterator() {
    return Spliterators.spliteratorUnknownSize(iterator(), Spliterator.NONNULL | characteristics());
  }

  @Override
  public Object[] toArray() {
    return toList().toArray();
  }

  @Override
  public <T> T[] toArray(T[] array) {
    return toList().toArray(array);
  }

  private List<E> toList() {
    List<E> elements = new ArrayList<>();
    forEach(elements::add);
    return elements;
  }

  @Override
  public boolean containsAll(Collection<?> elements) {
    return atomically(() -> super.containsAll(elements));
  }

  @Override
  public boolean addAll(Collection<? extends E> elements) {
    return atomically(() -> super.addAll(elements));
  }

  @Override
  public boolean remove(Object element) {
    return atomically(() -> super.remove(element));
  }

  @Override
  public boolean removeAll(Collection<?> elements) {
    return removeIf(elements::contains);
  }

  @Override
  public boolean retainAll(Collection<?> elements) {
    Objects.requireNonNull(elements, "elements");
    return removeIf(element -> !elements.contains(element));
  }

  @Override
  public boolean removeIf(Predicate<? super E> isUnwanted) {
    return atomically(() -> super.removeIf(isUnwanted));
  }
}
