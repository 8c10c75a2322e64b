package weft;

import clojure.lang.Ref;
import java.util.Objects;
import java.util.function.BiConsumer;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.bridge.Cell;
import weft.facade.JavaRef;
import weft.facade.RefSettings;
import weft.facade.WrappedRef;
import weft.keys.Equality;
import weft.keys.Keys;

/**
 * A place for shared state, which only transactions change. Keep immutable values in it.
 *
 * <p>It is a typed view of a Clojure ref, and works in transactions of Clojure's own STM too. Two
 * views of one ref are equal. Only weft implements this interface.
 *
 * @param <T> the type of the value
 */
@SuppressWarnings("unchecked") // The ref holds a T.
public interface TxRef<T extends @Nullable Object> {
  /**
   * Makes a ref. When a task and its joiner have both set it, the task's value wins.
   *
   * @param <T> the type of the value
   * @param value the first value
   * @return the new ref
   */
  static <T extends @Nullable Object> TxRef<T> of(T value) {
    return (TxRef<T>) (TxRef<?>) JavaRef.make(value, null);
  }

  /**
   * Makes a ref with a resolver.
   *
   * @param <T> the type of the value
   * @param value the first value
   * @param resolver decides the value when a task and its joiner have both set the ref
   * @return the new ref
   */
  static <T extends @Nullable Object> TxRef<T> of(T value, TxResolver<T> resolver) {
    Objects.requireNonNull(resolver, "resolver");
    return (TxRef<T>) (TxRef<?>) JavaRef.make(value, (TxResolver<@Nullable Object>) resolver);
  }

  /**
   * Makes a named ref. Unlike in {@code of(value).named(name)}, Java infers its type from where it
   * goes, as an empty collection or a null needs.
   *
   * @param <T> the type of the value
   * @param name what to call it in profiles and errors
   * @param value the first value
   * @return the new ref
   */
  static <T extends @Nullable Object> TxRef<T> named(String name, T value) {
    return TxRef.<T>of(value).named(name);
  }

  /**
   * Like {@link #named(String, Object)}, with a resolver.
   *
   * @param <T> the type of the value
   * @param name what to call it in profiles and errors
   * @param value the first value
   * @param resolver decides the value when a task and its joiner have both set the ref
   * @return the new ref
   */
  static <T extends @Nullable Object> TxRef<T> named(String name, T value, TxResolver<T> resolver) {
    return TxRef.<T>of(value, resolver).named(name);
  }

  /**
   * Views a ref that Clojure code made.
   *
   * @param <T> the type of the value, which is not checked
   * @param ref the ref to share
   * @return a view of it
   */
  static <T extends @Nullable Object> TxRef<T> wrap(Ref ref) {
    Objects.requireNonNull(ref, "ref");
    TxRef<?> view = Cell.of(ref) instanceof JavaRef own ? own : new WrappedRef(ref);
    return (TxRef<T>) view;
  }

  /**
   * Gives the ref to Clojure code.
   *
   * @return the ref that this is a view of
   */
  Ref asRef();

  /**
   * Names the ref in profiles and errors, by setting its {@code :name} metadata.
   *
   * @param name the name
   * @return this ref
   */
  default TxRef<T> named(String name) {
    RefSettings.name(asRef(), name);
    return this;
  }

  /**
   * Sets the test that each committed value must pass, in place of any earlier one. A transaction
   * whose value fails it throws {@link IllegalStateException}, and commits nothing.
   *
   * @param isValid a pure test
   * @return this ref
   * @throws IllegalStateException if the present value fails it
   */
  default TxRef<T> validate(Predicate<? super T> isValid) {
    RefSettings.<T>validate(asRef(), isValid);
    return this;
  }

  /**
   * Adds a watcher, which runs after each commit that sets the ref, outside the transaction. Adding
   * it takes effect at once, and no abort undoes that.
   *
   * @param key names the watcher, and replaces any other with an equal key
   * @param watcher takes the old value and the new one; different commits may call it concurrently
   * @return this ref
   */
  default TxRef<T> watch(Object key, BiConsumer<? super T, ? super T> watcher) {
    RefSettings.<T>watch(asRef(), key, watcher);
    return this;
  }

  /**
   * Removes a watcher, if there is one.
   *
   * @param key the key given to {@link #watch}
   */
  default void unwatch(Object key) {
    asRef().removeWatch(key);
  }

  /**
   * Reads the ref.
   *
   * @return the value that this transaction sees, or outside one the latest committed value
   */
  T get();

  /**
   * Reads a function of the ref. The transaction depends only on the result, so a commit that
   * leaves it equal is no conflict, and does not end a {@link Stm#retry}.
   *
   * @param <R> the type of the result, which is compared by {@code equals}
   * @param function a pure function, which may be called again on later values of the ref
   * @return its result for the value that {@link #get} would give
   */
  default <R extends @Nullable Object> R view(Function<? super T, ? extends R> function) {
    Objects.requireNonNull(function, "function");
    return Keys.<T, R>view(asRef(), function::apply, Equality.JAVA);
  }

  /**
   * Sets the ref.
   *
   * @param value the new value
   * @return the new value
   * @throws IllegalStateException outside a transaction, or after a commute of this ref
   */
  T set(T value);

  /**
   * Reads the ref, and sets it to a function of its value.
   *
   * @param change gives the new value
   * @return the new value
   * @throws IllegalStateException outside a transaction, or after a commute of this ref
   */
  T update(UnaryOperator<T> change);

  /**
   * Like {@link #update}, but outside a transaction it is atomic by itself.
   *
   * @param change a pure function of the value alone, which may be called more than once; to use
   *     other refs as well, call {@link #update} in a transaction
   * @return the new value
   */
  default T updateAndGet(UnaryOperator<T> change) {
    Objects.requireNonNull(change, "change");
    return Stm.<T>atomically(() -> update(change));
  }

  /**
   * Sets the ref if its value equals the expected one. Outside a transaction that is atomic too.
   *
   * @param expected compared by {@link Objects#equals}, so boxed numbers compare by value
   * @param value the new value
   * @return whether the ref was set
   */
  default boolean compareAndSet(T expected, T value) {
    return Stm.<Boolean>atomically(
        () -> {
          boolean isExpected = Objects.equals(expected, get());
          if (isExpected) {
            set(value);
          }
          return isExpected;
        });
  }

  /**
   * Changes the ref without ever conflicting: the function is applied again at the commit, to the
   * value that the ref has then.
   *
   * @param change a pure function, whose order among other commutes does not matter
   * @return the new value, which is provisional until the commit
   * @throws IllegalStateException outside a transaction
   */
  T commute(UnaryOperator<T> change);

  /**
   * Reads the ref, and lets the transaction commit only if nobody has changed it. This matters
   * under {@link Isolation#SNAPSHOT}.
   *
   * @return the value that this transaction sees
   * @throws IllegalStateException outside a transaction
   */
  default T ensure() {
    WrappedRef.inTransaction(asRef(), "TxRef.ensure").touch();
    return get();
  }
}
