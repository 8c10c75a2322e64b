package weft.bridge;

import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/**
 * How long a claim stays in force once its holder has stopped claiming new refs while others wait
 * for it. A claim is a lock that user code holds without knowing, so that code may well be waiting
 * for one of those others.
 */
public final class Lease {
  /** What a holder parks on while another thread works for it. That thread's state counts. */
  public interface Delegate {
    /** The thread, or null if there is none to look at. */
    @Nullable Thread thread();
  }

  private static final int DEEPEST_DELEGATE = 16;

  private final Thread holder = Thread.currentThread();
  private final long blockedNanos;
  private final long busyNanos;

  /**
   * Set by the holder at each ref that it claims, and cleared by a waiter that starts the clock.
   */
  private volatile boolean isRenewed = true;

  /** The same, at each use of a ref. It only shows that the holder is not blocked for good. */
  private volatile boolean isActive;

  private long idleSince;
  private long activeAt;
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

  /** Notes that the holder has used a ref. */
  public void touch() {
    if (!isActive) {
      isActive = true;
    }
  }

  /** Whether the term is over. Waiters ask now and then, and it runs from the first to do so. */
  synchronized boolean hasExpired() {
    long now = System.nanoTime();
    if (isActive || isRenewed) {
      isActive = false;
      activeAt = now;
    }
    if (isRenewed) {
      isRenewed = false;
      idleSince = now;
    } else if (now - idleSince > busyNanos || (now - activeAt > blockedNanos && isBlocked())) {
      overdueNanos = now - activeAt + 1;
    }
    return overdueNanos > 0;
  }

  private boolean isBlocked() {
    Thread thread = holder;
    for (int i = 0; i < DEEPEST_DELEGATE; i++) {
      if (!(LockSupport.getBlocker(thread) instanceof Delegate delegate)) {
        break;
      }
      thread = delegate.thread();
      if (thread == null) {
        return false;
      }
    }
    if (LockWaiters.includes(thread)) {
      return false; // It waits for a commit, which waits for no claim.
    }
    return switch (thread.getState()) {
      case BLOCKED, WAITING -> true;
      case TIMED_WAITING -> LockSupport.getBlocker(thread) != null; // A sleep has no blocker.
      default -> false;
    };
  }

  /** How long the holder had stood still when the lease expired, or zero if it has not. */
  public synchronized long overdueNanos() {
    return overdueNanos;
  }
}
