package weft;

import clojure.lang.Ref;
import java.util.function.BiConsumer;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.bridge.ClojureRuntime;
import weft.communicators.Communicator;
import weft.facade.RefSettings;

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
   * Makes a named communicator. Unlike in {@code of(value).named(name)}, Java infers its type from
   * where it goes, as an empty collection or a null needs.
   *
   * @param <T> the type of the value
   * @param name what to call it in profiles and errors
   * @param value the first value
   * @return the new communicator
   */
  public static <T extends @Nullable Object> TxComm<T> named(String name, T value) {
    return TxComm.<T>of(value).named(name);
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
   * Names the communicator in profiles and errors, by setting its {@code :name} metadata.
   *
   * @param name the name
   * @return this communicator
   */
  public TxComm<T> named(String name) {
    RefSettings.name(communicator, name);
    return this;
  }

  /**
   * Sets the test that each committed value must pass, in place of any earlier one. A transaction
   * whose value fails it throws {@link IllegalStateException}, and commits nothing.
   *
   * @param isValid a pure test
   * @return this communicator
   * @throws IllegalStateException if the present value fails it
   */
  public TxComm<T> validate(Predicate<? super T> isValid) {
    RefSettings.<T>validate(communicator, isValid);
    return this;
  }

  /**
   * Adds a watcher, which runs after each commit that sets the communicator, outside the
   * transaction. Adding it takes effect at once, and no abort undoes that.
   *
   * @param key names the watcher, and replaces any other with an equal key
   * @param watcher takes the old value and the new one; different commits may call it concurrently
   * @return this communicator
   */
  public TxComm<T> watch(Object key, BiConsumer<? super T, ? super T> watcher) {
    RefSettings.<T>watch(communicator, key, watcher);
    return this;
  }

  /**
   * Removes a watcher, if there is one.
   *
   * @param key the key given to {@link #watch}
   */
  public void unwatch(Object key) {
    communicator.removeWatch(key);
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
