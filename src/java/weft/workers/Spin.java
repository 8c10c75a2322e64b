package weft.workers;

import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;

/** Short busy waits, for events that usually come sooner than a parked thread could be woken. */
public final class Spin {
  /** About the cost of parking and being woken. */
  public static final long BEFORE_PARKING_NANOS = 50_000;

  private static final int SPINS_BETWEEN_YIELDS =
      Runtime.getRuntime().availableProcessors() > 1 ? 64 : 1;

  /** About the cost of one round of spins and a yield. */
  private static final long SHORTEST_YIELDING_NANOS = 2_000;

  private static final int STAND_BACK_SPINS = 256;

  private Spin() {}

  /**
   * Waits a few microseconds, touching no shared memory. Threads that take turns at one cache line
   * spend far longer moving it than working, so the one that meets a lock lets the other run on.
   */
  public static void standBack() {
    for (int i = 0; i < STAND_BACK_SPINS; i++) {
      Thread.onSpinWait();
    }
  }

  /** Lets some time pass, by spinning if that is quicker than parking. */
  public static void pause(long nanos) {
    if (nanos >= BEFORE_PARKING_NANOS) {
      LockSupport.parkNanos(nanos);
    } else if (nanos >= SHORTEST_YIELDING_NANOS) {
      until(() -> false, nanos);
    } else {
      for (long start = System.nanoTime(); System.nanoTime() - start < nanos; ) {
        Thread.onSpinWait();
      }
    }
  }

  /** Spins for about {@code nanos} at most, and returns whether the condition came to hold. */
  @SuppressWarnings("ThreadPriorityCheck") // The thread awaited may need this very core.
  public static boolean until(BooleanSupplier condition, long nanos) {
    long start = 0;
    for (int round = 0; ; round++) {
      for (int i = 0; i < SPINS_BETWEEN_YIELDS; i++) {
        if (condition.getAsBoolean()) {
          return true;
        }
        Thread.onSpinWait();
      }
      long now = System.nanoTime();
      if (round == 0) {
        start = now;
      }
      if (now - start >= nanos) {
        return false;
      }
      Thread.yield();
    }
  }
}
