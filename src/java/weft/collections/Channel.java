package weft.collections;

import static java.util.Objects.requireNonNull;
import static weft.keys.Equality.IDENTITY;
import static weft.keys.Equality.JAVA;

import clojure.lang.Ref;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.Spliterator;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.TxChannel;
import weft.TxInterruptedException;
import weft.bridge.Refs;
import weft.collections.Contents.Item;
import weft.engine.Transaction;
import weft.facade.RefSettings;
import weft.keys.Keys;
import weft.refs.WeftRef;
import weft.reporting.Misuse;
import weft.waiting.Blocking;
import weft.waiting.Timer;

/**
 * The workings of a {@link TxChannel}, whose methods these are.
 *
 * <p>One ref holds the {@link Contents}. A put views only whether there is room, and a take only
 * which item is first. Each then defers its change, so neither disturbs the other. The changes
 * check what they rely on, because a join applies them to contents that their task never saw. A
 * call outside a transaction first tries a quicker way, which is over twice as fast.
 *
 * @param <E> the type of the items
 */
@SuppressWarnings("unchecked") // Only an E is ever put.
public final class Channel<E> extends SnapshotCollection<E> {
  /** Why an end of the channel cannot be used now, or that it can. */
  private enum Status {
    READY,
    MUST_WAIT,
    CLOSED
  }

  /** In place of the nanoseconds that a call may wait. */
  private static final long FOREVER = Long.MAX_VALUE;

  private final Ref ref;
  private final int capacity;
  private final Turnstile turnstile = new Turnstile();
  private final Function<Contents, Status> room = this::room;

  /** Makes an empty channel, which is first in, first out if the comparator is null. */
  public Channel(int capacity, @Nullable Comparator<? super E> comparator) {
    if (capacity < 1) {
      throw new IllegalArgumentException(
          "A channel's capacity must be 1 or more, but is "
              + capacity
              + ". Give none for a channel with no bound.");
    }
    this.capacity = capacity;
    this.ref = WeftRef.of(Contents.empty((Comparator<Object>) comparator), null);
  }

  /** Names the channel's ref, for profiles and errors. */
  public void name(String name) {
    RefSettings.name(ref, name);
  }

  /**
   * The quick way for a call outside a transaction, which has nothing to keep apart from others: it
   * sets the whole ref. Returns the contents as they were, or null if it has changed nothing.
   */
  private @Nullable Contents tryAlone(
      long nanos, Predicate<Contents> isReady, UnaryOperator<Contents> change) {
    if (Transaction.isRunning()) {
      return null;
    }
    BooleanSupplier isWorthEntering =
        () -> {
          Contents now = (Contents) requireNonNull(Refs.latest(ref));
          return nanos <= 0 || now.isClosed || isReady.test(now);
        };
    if (!turnstile.tryEnter(isWorthEntering)) {
      return null;
    }
    try {
      return SnapshotCollection.<@Nullable Contents>atomically(
          () -> {
            Contents now = contents();
            if (!isReady.test(now)) {
              return null;
            }
            ref.set(change.apply(now));
            return now;
          });
    } finally {
      turnstile.leave();
    }
  }

  // Putting

  private Status room(Contents now) {
    return now.isClosed ? Status.CLOSED : now.size < capacity ? Status.READY : Status.MUST_WAIT;
  }

  private boolean put(E value, long nanos) {
    requireNonNull(value, "A channel's item must not be null.");
    if (tryAlone(nanos, now -> room(now) == Status.READY, now -> now.plus(new Item(value)))
        != null) {
      return true;
    }
    return atomically(
        () -> {
          Status status = Keys.ensureView(ref, room, IDENTITY);
          if (status == Status.READY) {
            Item item = new Item(value);
            Keys.defer(ref, (Contents now) -> append(now, item));
          } else if (status == Status.MUST_WAIT && hasTimeLeft(nanos)) {
            throw Blocking.retry();
          }
          return status == Status.READY;
        });
  }

  private Contents append(Contents now, Item item) {
    if (now.size == capacity) {
      throw new IllegalStateException(
          "The tasks together put more into "
              + describe()
              + " than its capacity of "
              + capacity
              + " allows. Have them return their items, and put those after the joins.");
    }
    return now.plus(item);
  }

  public boolean send(E item) {
    return put(item, FOREVER);
  }

  public void put(E item) throws InterruptedException {
    if (!interruptibly(() -> send(item))) {
      throw new IllegalStateException(
          "Cannot put into " + describe() + ", which is closed. Use send to be told so.");
    }
  }

  public boolean offer(E item) {
    return put(item, 0);
  }

  public boolean offer(E item, long timeout, TimeUnit unit) throws InterruptedException {
    return interruptibly(() -> put(item, unit.toNanos(timeout)));
  }

  @Override
  public boolean add(E item) {
    if (!offer(item)) {
      throw new IllegalStateException(
          "Cannot add to " + describe() + ", which is full or closed. Use offer to be told so.");
    }
    return true;
  }

  // Taking

  /** The first item, or else the status. */
  private static Object head(Contents now) {
    Item first = now.first();
    return first != null ? first : now.isClosed ? Status.CLOSED : Status.MUST_WAIT;
  }

  private @Nullable E take(long nanos) {
    Contents before = tryAlone(nanos, now -> now.size > 0, Contents::rest);
    if (before != null) {
      return (E) requireNonNull(before.first()).value;
    }
    return SnapshotCollection.<@Nullable E>atomically(
        () -> {
          Object head = Keys.<Contents, Object>ensureView(ref, Channel::head, IDENTITY);
          if (head instanceof Item item) {
            discard(List.of(item));
            return (E) item.value;
          }
          if (head == Status.MUST_WAIT && hasTimeLeft(nanos)) {
            throw Blocking.retry();
          }
          return null;
        });
  }

  /** Removes items that the transaction has seen in the channel, and tells if there were any. */
  private boolean discard(List<Item> items) {
    if (!items.isEmpty()) {
      Keys.defer(ref, (Contents now) -> without(now, items));
    }
    return !items.isEmpty();
  }

  private Contents without(Contents now, List<Item> items) {
    Contents left = now.minus(items);
    if (left.size != now.size - items.size()) {
      throw new IllegalStateException(
          "Two tasks, or a task and its joiner, took the same item from "
              + describe()
              + ". Take the items before forking, and give each task its own.");
    }
    return left;
  }

  public @Nullable E receive() {
    return take(FOREVER);
  }

  public @Nullable E take() throws InterruptedException {
    return Channel.<@Nullable E>interruptibly(this::receive);
  }

  public @Nullable E poll() {
    return take(0);
  }

  public @Nullable E poll(long timeout, TimeUnit unit) throws InterruptedException {
    return Channel.<@Nullable E>interruptibly(() -> take(unit.toNanos(timeout)));
  }

  public E remove() {
    return present(poll());
  }

  public List<E> drain(int most) {
    Function<Contents, List<Item>> first = now -> now.items().limit(Math.max(0, most)).toList();
    return atomically(
        () -> {
          List<Item> items = Keys.ensureView(ref, first, JAVA);
          discard(items);
          return items.stream().map(item -> (E) item.value).toList();
        });
  }

  @Override
  public void clear() {
    List<E> unused = drain(Integer.MAX_VALUE);
  }

  @Override
  public boolean removeIf(Predicate<? super E> isUnwanted) {
    requireNonNull(isUnwanted, "isUnwanted");
    return atomically(
        () -> discard(contents().items().filter(it -> isUnwanted.test((E) it.value)).toList()));
  }

  private void removeIfPresent(Item item) {
    Function<Contents, Boolean> isPresent = now -> now.items().anyMatch(item::equals);
    boolean unused =
        atomically(() -> Keys.ensureView(ref, isPresent, JAVA) && discard(List.of(item)));
  }

  public void close() {
    KeyedMap.run(
        () -> {
          if (!isClosed()) {
            Keys.defer(ref, Contents::closed);
          }
        });
  }

  /** Whether a wait may go on. A timer outlasts a retry, and its end wakes that. */
  private static boolean hasTimeLeft(long nanos) {
    return nanos == FOREVER || (nanos > 0 && !(Boolean) Timer.after(nanos).deref());
  }

  /** Makes a call as the JDK's blocking methods do: an interrupt is cleared, and then thrown. */
  private static <T extends @Nullable Object> T interruptibly(Supplier<T> call)
      throws InterruptedException {
    try {
      if (!Thread.interrupted()) {
        return call.get();
      }
    } catch (TxInterruptedException e) {
      boolean unused = Thread.interrupted();
    }
    throw new InterruptedException("Interrupted while using a channel, which is unchanged.");
  }

  // Looking

  public @Nullable E peek() {
    Item first = Keys.<Contents, @Nullable Item>view(ref, Contents::first, IDENTITY);
    return first == null ? null : (E) first.value;
  }

  public E element() {
    return present(peek());
  }

  private E present(@Nullable E item) {
    if (item == null) {
      throw new NoSuchElementException("There is no item in " + describe() + ".");
    }
    return item;
  }

  @Override
  public int size() {
    return Keys.view(ref, (Contents now) -> now.size, JAVA);
  }

  @Override
  public boolean isEmpty() {
    return Keys.view(ref, (Contents now) -> now.size == 0, JAVA);
  }

  public int remainingCapacity() {
    return capacity == Integer.MAX_VALUE ? capacity : capacity - size();
  }

  public boolean isClosed() {
    return Keys.view(ref, (Contents now) -> now.isClosed, JAVA);
  }

  private Contents contents() {
    return (Contents) ref.deref();
  }

  @Override
  public Iterator<E> iterator() {
    return new SnapshotIterator<>(
        contents().items().iterator(), item -> (E) item.value, this::removeIfPresent);
  }

  @Override
  int characteristics() {
    return Spliterator.ORDERED;
  }

  private String describe() {
    return "the channel in " + Misuse.describe(ref);
  }
}
