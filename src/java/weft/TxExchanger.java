package weft;

import org.jspecify.annotations.Nullable;
import weft.facade.Meeting;

/**
 * A place where running transactions swap values in pairs. The two sides of an exchange commit
 * together or not at all, and one pair does not depend on another.
 *
 * @param <T> the type of the values
 */
public final class TxExchanger<T extends @Nullable Object> {
  private final Meeting<T> meeting = new Meeting<>(2);

  /** Makes an exchanger. */
  public TxExchanger() {}

  /**
   * Waits for a partner, and swaps values with it. Outside a transaction this starts one.
   *
   * @param value what the partner gets
   * @return what the partner gave
   * @throws IllegalStateException inside {@link Stm#communicate(Runnable)}, or in a future
   */
  public T exchange(T value) {
    return meeting.attend("An exchange (exchange!)", seat -> true, value);
  }

  @Override
  public String toString() {
    return "TxExchanger[0x" + Integer.toHexString(hashCode()) + "]";
  }
}
