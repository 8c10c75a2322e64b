package weft;

import java.util.Collection;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import java.util.Spliterator;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import weft.bridge.ClojureRuntime;
import weft.collections.Channel;

/**
 * A blocking queue for ordinary, isolated transactions, which can be closed.
 *
 * <p>An item can be taken once the transaction that put it has committed, and neither side depends
 * on the other afterwards. Use {@link TxQueue} only where two transactions must talk while both are
 * still running, such as for a request and its reply.
 *
 * <p>Inside a transaction every method is part of it, and waits by {@link Stm#retry}, so it can be
 * an alternative of {@link Stm#orElse}. There {@link #send} and {@link #receive} are handiest, as
 * they throw no checked exception. Outside a transaction each call is atomic.
 *
 * <p>A producer and a consumer conflict only if the channel is empty or full, or if the new item is
 * the least of an ordered channel. The puts of tasks arrive in the order of the joins. Joining two
 * tasks that took the same item, or whose puts together exceed the capacity, throws {@link
 * IllegalStateException}. Items may not be null. Iterators walk a snapshot, in the order of taking.
 *
 * @param <E> the type of the items
 */
public final class TxChannel<E> implements BlockingQueue<E> {
  static {
    ClojureRuntime.start();
  }

  private final Channel<E> channel;

  /** Makes a first-in, first-out channel with no bound. */
  public TxChannel() {
    this(Integer.MAX_VALUE);
  }

  /**
   * Makes a bounded first-in, first-out channel.
   *
   * @param capacity how many items it holds
   * @throws IllegalArgumentException if that is less than 1
   */
  public TxChannel(int capacity) {
    channel = new Channel<>(capacity, null);
  }

  /**
   * Makes a channel with no bound that gives its least item first, and equal ones oldest first.
   *
   * @param comparator a pure function that orders the items
   */
  public TxChannel(Comparator<? super E> comparator) {
    this(Integer.MAX_VALUE, comparator);
  }

  /**
   * Makes a bounded channel that gives its least item first, and equal ones oldest first.
   *
   * @param capacity how many items it holds
   * @param comparator a pure function that orders the items
   * @throws IllegalArgumentException if the capacity is less than 1
   */
  public TxChannel(int capacity, Comparator<? super E> comparator) {
    channel = new Channel<>(capacity, Objects.requireNonNull(comparator, "comparator"));
  }

  /**
   * Names the channel in profiles and errors.
   *
   * @param name the name
   * @return this channel
   */
  public TxChannel<E> named(String name) {
    channel.name(name);
    return this;
  }

  /**
   * Adds an item, waiting for room.
   *
   * @param item what to add
   * @return false if the channel is closed, and so has not taken the item
   * @throws TxInterruptedException if the thread is interrupted while it waits
   */
  public boolean send(E item) {
    return channel.send(item);
  }

  /**
   * Removes the next item, waiting for one.
   *
   * @return the item, or null if the channel is closed and empty
   * @throws TxInterruptedException if the thread is interrupted while it waits
   */
  public @Nullable E receive() {
    return channel.receive();
  }

  /**
   * Removes the items that are there, without waiting.
   *
   * @param most how many to remove at most
   * @return the items in order, as an unmodifiable list
   */
  public List<E> drain(int most) {
    return channel.drain(most);
  }

  /** Refuses further items, and ends the waits. What is in the channel can still be taken. */
  public void close() {
    channel.close();
  }

  /**
   * Tells whether the channel has been closed.
   *
   * @return true once it has, even if it still holds items
   */
  public boolean isClosed() {
    return channel.isClosed();
  }

  /**
   * Like {@link #send}, but throws if the channel is closed.
   *
   * @throws IllegalStateException if the channel is closed
   */
  @Override
  public void put(E item) throws InterruptedException {
    channel.put(item);
  }

  /**
   * Like {@link #receive}.
   *
   * @return the item, or null if the channel is closed and empty
   */
  @Override
  public @Nullable E take() throws InterruptedException {
    return channel.take();
  }

  /**
   * Adds an item, waiting a while for room. If the time runs out in a transaction, that goes on.
   *
   * @return false if the time ran out or the channel is closed
   */
  @Override
  public boolean offer(E item, long timeout, TimeUnit unit) throws InterruptedException {
    return channel.offer(item, timeout, unit);
  }

  /**
   * Removes the next item, waiting for one as {@link #offer(Object, long, TimeUnit)} does for room.
   *
   * @return the item, or null if the time ran out or the channel is closed and empty
   */
  @Override
  public @Nullable E poll(long timeout, TimeUnit unit) throws InterruptedException {
    return channel.poll(timeout, unit);
  }

  @Override
  public boolean offer(E item) {
    return channel.offer(item);
  }

  @Override
  public @Nullable E poll() {
    return channel.poll();
  }

  @Override
  public @Nullable E peek() {
    return channel.peek();
  }

  @Override
  public E remove() {
    return channel.remove();
  }

  @Override
  public E element() {
    return channel.element();
  }

  @Override
  public int remainingCapacity() {
    return channel.remainingCapacity();
  }

  @Override
  public int drainTo(Collection<? super E> sink) {
    return drainTo(sink, Integer.MAX_VALUE);
  }

  @Override
  public int drainTo(Collection<? super E> sink, int most) {
    if (Objects.requireNonNull(sink, "sink") == this) {
      throw new IllegalArgumentException("A channel cannot be drained into itself.");
    }
    // Any other sink would keep what an attempt had added, if that had to run again.
    return sink instanceof TxChannel<?> || sink instanceof TxSet<?>
        ? Stm.atomically(() -> moveTo(sink, most))
        : moveTo(sink, most);
  }

  private int moveTo(Collection<? super E> sink, int most) {
    List<E> items = drain(most);
    sink.addAll(items);
    return items.size();
  }

  @Override
  public int size() {
    return channel.size();
  }

  @Override
  public boolean isEmpty() {
    return channel.isEmpty();
  }

  @Override
  public boolean contains(Object item) {
    return channel.contains(item);
  }

  @Override
  public boolean containsAll(Collection<?> items) {
    return channel.containsAll(items);
  }

  @Override
  public boolean add(E item) {
    return channel.add(item);
  }

  @Override
  public boolean addAll(Collection<? extends E> items) {
    if (items == this) {
      throw new IllegalArgumentException("A channel cannot be added to itself.");
    }
    return channel.addAll(items);
  }

  @Override
  public boolean remove(Object item) {
    return channel.remove(item);
  }

  @Override
  public boolean removeAll(Collection<?> items) {
    return channel.removeAll(items);
  }

  @Override
  public boolean removeIf(Predicate<? super E> isUnwanted) {
    return channel.removeIf(isUnwanted);
  }

  @Override
  public boolean retainAll(Collection<?> items) {
    return channel.retainAll(items);
  }

  @Override
  public void clear() {
    channel.clear();
  }

  @Override
  public Iterator<E> iterator() {
    return channel.iterator();
  }

  @Override
  public Spliterator<E> spliterator() {
    return channel.spliterator();
  }

  @Override
  public Object[] toArray() {
    return channel.toArray();
  }

  @Override
  public <T> T[] toArray(T[] array) {
    return channel.toArray(array);
  }

  @Override
  public String toString() {
    return channel.toString();
  }
}
