package weft;

/**
 * A body that has no result, and may throw a checked exception.
 *
 * @param <X> the type of the exception
 * @see Stm#atomicallyChecked(TxRunnable)
 */
@FunctionalInterface
public interface TxRunnable<X extends Exception> {
  /**
   * Runs the body once.
   *
   * @throws X to end the transaction without a commit
   */
  void run() throws X;
}
