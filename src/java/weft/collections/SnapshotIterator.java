package weft.collections;

import java.util.Iterator;
import java.util.function.Consumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Walks a snapshot, and removes from the live collection.
 *
 * @param <S> what the snapshot holds
 * @param <E> what the program sees of that
 */
final class SnapshotIterator<S, E> implements Iterator<E> {
  private final Iterator<S> snapshot;
  private final Function<S, E> show;
  private final Consumer<S> remove;
  private @Nullable S last;

  SnapshotIterator(Iterator<S> snapshot, Function<S, E> show, Consumer<S> remove) {
    this.snapshot = snapshot;
    this.show = show;
    this.remove = remove;
  }

  @Override
  public boolean hasNext() {
    return snapshot.hasNext();
  }

  @Override
  public E next() {
    S next = snapshot.next();
    last = next;
    return show.apply(next);
  }

  @Override
  public void remove() {
    if (last == null) {
      throw new IllegalStateException("An iterator's remove() must follow a next(), once.");
    }
    remove.accept(last);
    last = null;
  }
}
