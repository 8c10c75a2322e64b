package weft;

import clojure.lang.Ref;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.bridge.ClojureRuntime;
import weft.communicators.Communicator;

/**
 * A communicator: a ref whose writes other running transactions see at once.
 *
 * <p>A transaction that sees an uncommitted write commits only with or after the writer, and runs
 * again if the writer aborts. Each access is atomic by itself; {@link
 * Stm#communicate(java.util.function.Supplier)} makes several so. Two views of one communicator are
 * equal.
 *
 * @param <T> the type of the value
 */
@SuppressWarnings({"unchecked", "NullAway"}) // It holds a T, null only if T allows it.
public final class TxComm<T extends @Nullable Object> {
  static {
    ClojureRuntime.start();
  }

  private final Communicator communicator;

  private TxComm(Communicator communicator) {
    this.communicator = communicator;
  }

  /**
   * Makes a communicator.
   *
   * @param <T> the type of the value
   * @param value the first value
   * @return the new communicator
   */
  public static <T extends @Nullable Object> TxComm<T> of(T value) {
    return new TxComm<>(new Communicator(value));
  }

  /**
   * Views a communicator that Clojure code made.
   *
   * @param <T> the type of the value, which is not checked
   * @param ref the result of {@code weft.core/txcomm}
   * @return a view of it
   * @throws IllegalArgumentException if it is an ordinary ref
   */
  public static <T extends @Nullable Object> TxComm<T> wrap(Ref ref) {
    if (ref instanceof Communicator communicator) {
      return new TxComm<>(communicator);
    }
    throw new IllegalArgumentException("This ref is no communicator: use TxRef.wrap for it.");
  }

  /**
   * Gives the communicator to Clojure code.
   *
   * @return the ref that this is a view of
   */
  public Ref asRef() {
    return communicator;
  }

  /**
   * Reads the communicator.
   *
   * @return the newest value, committed or not; outside a transaction, the last committed one
   */
  public T get() {
    return (T) communicator.deref();
  }

  /**
   * Reads the communicator as if outside a transaction.
   *
   * @return the last committed value; a transaction neither depends on it nor validates it
   */
  public T committed() {
    return (T) communicator.committedValue();
  }

  /**
   * Sets the communicator.
   *
   * @param value the new value
   * @throws IllegalStateException outside a transaction, or in a future
   */
  public void set(T value) {
    communicator.set(value);
  }

  /**
   * Sets the communicator to a function of its value, in one step.
   *
   * @param change gives the new value, and may be called more than once
   * @return the new value
   * @throws IllegalStateException outside a transaction, or in a future
   */
  public T update(UnaryOperator<T> change) {
    return (T) communicator.update((UnaryOperator<@Nullable Object>) change);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof TxComm<?> view && view.communicator == communicator;
  }

  @Override
  public int hashCode() {
    return communicator.hashCode();
  }

  @Override
  public String toString() {
    return "TxComm[" + committed() + "]";
  }
}
