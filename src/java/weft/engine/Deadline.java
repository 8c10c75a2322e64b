package weft.engine;

import java.time.Duration;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.TxOptions;
import weft.TxTimeoutException;
import weft.reporting.Misuse;

/**
 * When a timeout runs out. Null stands for no timeout.
 *
 * @param at the moment, by {@link System#nanoTime}
 * @param timeout the time that was allowed
 * @param name the name of the transaction that asked for it, if it has one
 */
public record Deadline(long at, Duration timeout, @Nullable String name) {
  /** About a century, so that sums and differences cannot overflow. */
  private static final long LONGEST_NANOS = Long.MAX_VALUE / 3;

  /** The deadline of a transaction that starts now. */
  public static @Nullable Deadline startingNow(TxOptions options) {
    Duration timeout = options.timeout();
    if (timeout == null) {
      return null;
    }
    long nanos = Math.min(TimeUnit.NANOSECONDS.convert(timeout), LONGEST_NANOS);
    return new Deadline(System.nanoTime() + nanos, timeout, options.name());
  }

  /** The one that runs out first. */
  public static @Nullable Deadline earlier(@Nullable Deadline a, @Nullable Deadline b) {
    return a == null || (b != null && b.at - a.at < 0) ? b : a;
  }

  /** The time that remains, which without a deadline is unlimited. */
  public static long nanosLeft(@Nullable Deadline deadline) {
    return deadline == null ? Wait.FOREVER : deadline.at - System.nanoTime();
  }

  /** The reason to doom an attempt with. */
  public Abort abort() {
    return new Abort(AbortCause.TIMEOUT, null).endingWith(exception());
  }

  TxTimeoutException exception() {
    return new TxTimeoutException(
        Misuse.describeTransaction(name)
            + " did not commit within its timeout of "
            + TimeUnit.MILLISECONDS.convert(timeout)
            + " ms, and changed nothing. Allow it longer, or see what held it up with"
            + " weft.stats/profile or TxProfile.");
  }
}
