package weft.workers;

import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;

/**
 * Work that its owner offers to the workers, and does itself if none has begun by the time it is
 * needed. The work must not block or throw, so the wait for it is bounded.
 */
public final class StealableJob implements Job {
  private static final long POLL_NANOS = 100_000;

  private final Runnable work;
  private final AtomicBoolean isTaken = new AtomicBoolean();
  private volatile boolean isDone;

  @SuppressWarnings("UnnecessaryLambda") // Made in advance, since finishing must not allocate.
  private final BooleanSupplier whenDone = () -> isDone;

  /** Makes a job that nobody has been offered yet. */
  public StealableJob(Runnable work) {
    this.work = work;
  }

  /** Offers it to the workers. */
  public void offer() {
    try {
      Workers.submit(this);
    } catch (OutOfMemoryError noWorker) {
      // The owner will do it.
    }
  }

  @Override
  public boolean isTaken() {
    return isTaken.get();
  }

  @Override
  public void run() {
    if (isTaken.compareAndSet(false, true)) {
      try {
        work.run();
      } finally {
        isDone = true;
      }
    }
  }

  /** Calls the work off, unless it has begun. */
  public void withdraw() {
    if (isTaken.compareAndSet(false, true)) {
      isDone = true;
    }
  }

  /**
   * Returns once the work is done and its effects are visible, or it has been called off. It
   * allocates nothing, so that a full heap cannot stop it. An interrupt stays set.
   */
  public void finish() {
    run();
    while (!isDone && !Spin.until(whenDone, Spin.BEFORE_PARKING_NANOS)) {
      LockSupport.parkNanos(POLL_NANOS);
    }
  }
}
