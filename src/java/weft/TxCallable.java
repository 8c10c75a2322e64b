package weft;

import org.jspecify.annotations.Nullable;

/**
 * A body that has a result, and may throw a checked exception.
 *
 * @param <T> the type of the result
 * @param <X> the type of the exception
 * @see Stm#atomicallyChecked(TxCallable)
 */
@FunctionalInterface
public interface TxCallable<T extends @Nullable Object, X extends Exception> {
  /**
   * Runs the body once.
   *
   * @return the result
   * @throws X to end the transaction without a commit
   */
  T call() throws X;
}
