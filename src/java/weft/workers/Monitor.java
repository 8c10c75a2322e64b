package weft.workers;

import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;

/** Adds workers while jobs are queued and the workers there are seem blocked in user code. */
@SuppressWarnings("FutureReturnValueIgnored") // A tick is never cancelled or awaited.
final class Monitor implements Runnable {
  private static final long TICK_NANOS = 2_000_000;
  private static final int IDLE_TICKS = 25;

  /** A spin loop or a blocking read looks like work, so standing still this long is enough. */
  private static final int STALL_TICKS = 25;

  private static final int LARGEST_BURST = 32;
  private static final AtomicBoolean ARMED = new AtomicBoolean();

  private @Nullable Job head;
  private int headProgress;
  private int unchangedTicks;
  private int burst = 1;

  private Monitor() {}

  /** Makes sure that the monitor is ticking. */
  static void arm() {
    if (!ARMED.get() && ARMED.compareAndSet(false, true)) {
      try {
        Alarms.after(TICK_NANOS, new Monitor());
      } catch (Throwable t) {
        ARMED.set(false);
        throw t;
      }
    }
  }

  @Override
  public void run() {
    Job next = Workers.nextJob();
    int progress = next == null ? 0 : next.progress();
    unchangedTicks = next == head && progress == headProgress ? unchangedTicks + 1 : 0;
    head = next;
    headProgress = progress;
    if (next == null && unchangedTicks >= IDLE_TICKS) {
      ARMED.set(false);
      if (Workers.nextJob() != null) {
        arm();
      }
      return;
    }
    try {
      if (next != null) {
        relieve();
      }
    } finally {
      Alarms.after(TICK_NANOS, this);
    }
  }

  private void relieve() {
    long runnable = Workers.runnable();
    if (runnable < Workers.PARALLELISM) {
      for (int i = 0; i < burst && Workers.nextJob() != null; i++) {
        Workers.addWorker(false);
      }
      burst = Math.min(2 * burst, LARGEST_BURST);
      return;
    }
    burst = 1;
    if (unchangedTicks >= (runnable < Workers.CORES ? 2 : STALL_TICKS)) {
      Workers.addWorker(false);
    }
  }
}
