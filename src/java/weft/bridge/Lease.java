package weft.bridge;

import java.util.concurrent.locks.LockSupport;

/**
 * How long a claim stays in force once its holder has stopped claiming new refs while others wait
 * for it. A claim is a lock that user code holds without knowing, so that code may well be waiting
 * for one of those others.
 */
public final class Lease {
  private final Thread holder = Thread.currentThread();
  private final long blockedNanos;
  private final long busyNanos;

  /**
   * Set by the holder at each ref that it claims, and cleared by a waiter that starts the clock.
   */
  private volatile boolean isRenewed = true;

  private long idleSince;
  private long overdueNanos;

  /**
   * Makes a lease for the current thread.
   *
   * @param blockedNanos the term while that thread is waiting for another
   * @param busyNanos the term while it is computing, sleeping or doing I/O
   */
  public Lease(long blockedNanos, long busyNanos) {
    this.blockedNanos = blockedNanos;
    this.busyNanos = busyNanos;
  }

  /** Starts the term again. */
  public void renew() {
    if (!isRenewed) {
      isRenewed = true;
    }
  }

  /** Whether the term is over. Waiters ask now and then, and it runs from the first to do so. */
  synchronized boolean hasExpired() {
    long now = System.nanoTime();
    if (isRenewed) {
      isRenewed = false;
      idleSince = now;
    } else if (now - idleSince > (isHolderBlocked() ? blockedNanos : busyNanos)) {
      overdueNanos = now - idleSince;
    }
    return overdueNanos > 0;
  }

  private boolean isHolderBlocked() {
    if (LockWaiters.includes(holder)) {
      return false; // The commit that it waits for is busy on its behalf.
    }
    return switch (holder.getState()) {
      case BLOCKED, WAITING -> true;
      case TIMED_WAITING -> LockSupport.getBlocker(holder) != null; // A sleep has no blocker.
      default -> false;
    };
  }

  /** How long others had waited when the lease expired, or zero if it has not. */
  public synchronized long overdueNanos() {
    return overdueNanos;
  }
}
