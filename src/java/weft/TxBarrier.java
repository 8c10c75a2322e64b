package weft;

import org.jspecify.annotations.Nullable;
import weft.facade.Meeting;

/**
 * A reusable barrier for running transactions. The parties of a round commit together or not at
 * all, and one round does not depend on another.
 */
public final class TxBarrier {
  private final int parties;
  private final @Nullable Meeting<Boolean> meeting;

  /**
   * Makes a barrier.
   *
   * @param parties how many must arrive before any goes on
   * @throws IllegalArgumentException if that is less than 1
   */
  public TxBarrier(int parties) {
    if (parties < 1) {
      throw new IllegalArgumentException(
          "A barrier needs at least 1 party, but was given " + parties + ".");
    }
    this.parties = parties;
    this.meeting = parties > 1 ? new Meeting<>(parties) : null;
  }

  /**
   * Waits until all the parties have arrived. Outside a transaction this starts one.
   *
   * @throws IllegalStateException inside {@link Stm#communicate(Runnable)}, or in a future
   */
  public void await() {
    if (meeting != null) {
      Boolean unused = meeting.attend("A barrier (await!)", seat -> true, true);
    }
  }

  /**
   * Tells the size of a round.
   *
   * @return how many must arrive before any goes on
   */
  public int parties() {
    return parties;
  }

  @Override
  public String toString() {
    return "TxBarrier[parties=" + parties + "]";
  }
}
