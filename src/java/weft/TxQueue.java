package weft;

import java.util.OptionalInt;
import org.jspecify.annotations.Nullable;
import weft.communicators.Blocks;
import weft.facade.Meeting;

/**
 * A first-in, first-out queue between running transactions.
 *
 * <p>A transaction that takes an item commits only with or after the one that put it, and those at
 * one end commit in their order there. A put depends on a take only if it needed the room that the
 * take made. With a capacity of 0 the queue is a rendezvous: a put and its take commit together,
 * and one pair does not depend on another.
 *
 * <p>In {@code Stm.orElse}, a take or a put that would wait gives way to the next alternative. A
 * rendezvous's put does not, since it has to show its offer first.
 *
 * <p>Use it where transactions must talk before they commit. To pass work from one transaction to a
 * later one, use {@link TxChannel}, which ties no commits together.
 *
 * @param <T> the type of the items
 */
public final class TxQueue<T extends @Nullable Object> {
  private static final int UNBOUNDED = -1;

  /** What fills a cell: an item, unless it has been taken, and the next cell. */
  private record Link(@Nullable Object item, boolean isTaken, TxComm<@Nullable Link> next) {}

  /** A cell to take from, and how many came before it. */
  private record Head(TxComm<@Nullable Link> cell, long count) {}

  /** The cell to fill next, how many came before, and if bounded, how far puts know takes got. */
  private record Tail(TxComm<@Nullable Link> cell, long count, @Nullable Head known) {}

  private final int capacity;
  private final @Nullable Meeting<@Nullable Object> rendezvous;

  // The ends meet only in the cells, each of which one put fills and one take reads.
  private final TxComm<Head> head;
  private final TxComm<Tail> tail;

  /** Makes a queue with no bound. */
  public TxQueue() {
    this(OptionalInt.empty());
  }

  /**
   * Makes a bounded queue.
   *
   * @param capacity how many items it holds; 0 makes it a rendezvous
   * @throws IllegalArgumentException if that is negative
   */
  public TxQueue(int capacity) {
    this(OptionalInt.of(capacity));
  }

  private TxQueue(OptionalInt bound) {
    if (bound.orElse(0) < 0) {
      throw new IllegalArgumentException(
          "A queue's capacity must be 0 or more, but is "
              + bound.getAsInt()
              + ". Give none for a queue with no bound.");
    }
    capacity = bound.orElse(UNBOUNDED);
    rendezvous = capacity == 0 ? new Meeting<@Nullable Object>(2) : null;
    Head first = new Head(emptyCell(), 0);
    head = TxComm.of(first);
    tail = TxComm.of(new Tail(first.cell(), 0, capacity > 0 ? first : null));
  }

  /**
   * Adds an item, waiting for room. Outside a transaction this starts one.
   *
   * @param item what to add
   * @throws IllegalStateException in a future, or for a rendezvous inside {@link
   *     Stm#communicate(Runnable)}
   */
  public void put(T item) {
    if (rendezvous != null) {
      Object unused = rendezvous.attend("A put! to a rendezvous", seat -> seat == 1, item);
    } else {
      Blocks.<@Nullable Void>runOperation(Stm.returningNull(() -> append(item)));
    }
  }

  /**
   * Removes the oldest item, waiting for one. Outside a transaction this starts one.
   *
   * @return the item
   * @throws IllegalStateException in a future
   */
  @SuppressWarnings({"unchecked", "NullAway"}) // Only a T is ever put.
  public T take() {
    return (T)
        (rendezvous != null
            ? rendezvous.attend("A take! from a rendezvous", seat -> seat == 2, null)
            : Blocks.<@Nullable Object>runOperation(this::removeFirst));
  }

  private void append(T item) {
    Tail end = tail.get();
    Head known = end.known() == null ? null : findRoom(end.known(), end.count());
    TxComm<@Nullable Link> next = emptyCell();
    end.cell().set(new Link(item, false, next));
    tail.set(new Tail(next, end.count() + 1, known));
  }

  /** Waits until the takes have left room after so many puts, and returns how far they have got. */
  private Head findRoom(Head known, long puts) {
    Head committed = head.committed(); // Room that is committed is there for good.
    Head start = committed.count() > known.count() ? committed : known;
    if (puts - start.count() < capacity) {
      return start;
    }
    Link link = start.cell().get();
    return link != null && link.isTaken() ? new Head(link.next(), start.count() + 1) : Stm.retry();
  }

  private @Nullable Object removeFirst() {
    Head start = head.get();
    Link link = start.cell().get();
    if (link == null) {
      return Stm.retry();
    }
    if (capacity != UNBOUNDED) {
      start.cell().set(new Link(null, true, link.next()));
    }
    head.set(new Head(link.next(), start.count() + 1));
    return link.item();
  }

  private static TxComm<@Nullable Link> emptyCell() {
    return TxComm.<@Nullable Link>of(null);
  }

  /**
   * Tells the bound.
   *
   * @return how many items the queue holds, unless it has no bound
   */
  public OptionalInt capacity() {
    return capacity == UNBOUNDED ? OptionalInt.empty() : OptionalInt.of(capacity);
  }

  /**
   * Looks at the queue without depending on anyone, for monitoring.
   *
   * @return how many items committed transactions have left in it; an estimate while more commit
   */
  public long committedSize() {
    long taken = head.committed().count();
    long size = tail.committed().count() - taken;
    return capacity == UNBOUNDED ? size : Math.min(size, capacity);
  }

  @Override
  public String toString() {
    String bound = capacity == UNBOUNDED ? "" : ", capacity=" + capacity;
    return "TxQueue[size=" + committedSize() + bound + "]";
  }
}
