package weft.collections;

import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * An immutable first-in, first-out queue that lets go of an element as soon as it is removed, which
 * Clojure's does not.
 *
 * <p>It is the usual pair of lists, except that the rear is reversed whenever it reaches a few
 * dozen elements, and waits in a queue of such runs. So no single removal is slow. An amortized
 * bound would not do, since a transaction can repeat the slow step any number of times.
 */
final class Fifo<E> {
  private static final int RUN = 32;
  private static final Fifo<?> EMPTY = new Fifo<>(null, null, null, 0);

  private static final class Cell<E> {
    final E element;
    final @Nullable Cell<E> next;

    Cell(E element, @Nullable Cell<E> next) {
      this.element = element;
      this.next = next;
    }
  }

  /** Oldest first, and null only if the queue is empty. */
  private final @Nullable Cell<E> front;

  private final @Nullable Fifo<Cell<E>> runs;

  /** Newest first. */
  private final @Nullable Cell<E> rear;

  private final int rearLength;

  private Fifo(
      @Nullable Cell<E> front,
      @Nullable Fifo<Cell<E>> runs,
      @Nullable Cell<E> rear,
      int rearLength) {
    this.front = front;
    this.runs = runs;
    this.rear = rear;
    this.rearLength = rearLength;
  }

  @SuppressWarnings("unchecked") // It holds no element of any type.
  static <E> Fifo<E> empty() {
    return (Fifo<E>) EMPTY;
  }

  @Nullable E first() {
    return front == null ? null : front.element;
  }

  Fifo<E> plus(E element) {
    if (front == null) {
      return new Fifo<>(new Cell<>(element, null), null, null, 0);
    }
    Cell<E> longer = new Cell<>(element, rear);
    if (rearLength + 1 < RUN) {
      return new Fifo<>(front, runs, longer, rearLength + 1);
    }
    Fifo<Cell<E>> earlier = runs == null ? empty() : runs;
    return new Fifo<>(front, earlier.plus(reverse(longer)), null, 0);
  }

  Fifo<E> withFirst(E element) {
    return new Fifo<>(new Cell<>(element, front), runs, rear, rearLength);
  }

  /** The queue without its first element, which it must have. */
  Fifo<E> rest() {
    Cell<E> second = Objects.requireNonNull(front).next;
    if (second != null) {
      return new Fifo<>(second, runs, rear, rearLength);
    }
    if (runs != null && runs.front != null) {
      return new Fifo<>(runs.front.element, runs.rest(), rear, rearLength);
    }
    return rear == null ? empty() : new Fifo<>(reverse(rear), null, null, 0);
  }

  private static <E> Cell<E> reverse(Cell<E> cells) {
    Cell<E> reversed = new Cell<>(cells.element, null);
    for (Cell<E> cell = cells.next; cell != null; cell = cell.next) {
      reversed = new Cell<>(cell.element, reversed);
    }
    return reversed;
  }
}
