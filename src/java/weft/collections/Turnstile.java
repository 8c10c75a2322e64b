package weft.collections;

import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.BooleanSupplier;
import weft.workers.Spin;

/**
 * Lets threads use a ref one at a time, and so in bursts. Taking turns at every call, they would
 * spend most of their time moving its cache lines between their cores.
 *
 * <p>It guards no data, and nobody waits at it for long, so it can cause no deadlock.
 */
final class Turnstile {
  /** How often a thread stands back, for a few microseconds each time, before it gives up. */
  private static final int PATIENCE = 32;

  private static final long PAUSE_NANOS = 5_000;

  private final AtomicBoolean isTaken = new AtomicBoolean();

  /** Waits briefly until it is free and the condition holds. Returns whether the caller is in. */
  boolean tryEnter(BooleanSupplier isReady) {
    for (int i = 0; i < PATIENCE; i++) {
      if (!isTaken.get() && isReady.getAsBoolean() && isTaken.compareAndSet(false, true)) {
        return true;
      }
      Spin.pause(PAUSE_NANOS); // It yields, as the other thread may need this very core.
    }
    return false;
  }

  void leave() {
    isTaken.setRelease(false); // It publishes nothing, so it need only arrive.
  }
}
