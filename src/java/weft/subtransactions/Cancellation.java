package weft.subtransactions;

import java.util.Set;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;
import weft.engine.Attempt;
import weft.engine.Grace;

/**
 * How other threads interrupt the code that runs one scope. The monitor guards the thread, so no
 * interrupt outlives the run that it was meant for.
 */
final class Cancellation {
  /** After this many graces, code that sleeps or spins is taken to be polling for something. */
  private static final int GRACES_FOR_POLLING = 3;

  private final Attempt attempt;
  private @Nullable Thread thread;

  /** How many of its interrupts are not known to have been used up. */
  private int interrupts;

  Cancellation(Attempt attempt) {
    this.attempt = attempt;
  }

  /** From now on this thread may be interrupted on the scope's behalf. */
  synchronized void enter() {
    thread = Thread.currentThread();
  }

  /** Ends that, and takes back such an interrupt if it is still set. */
  synchronized void leave() {
    thread = null;
    if (interrupts > 0) {
      interrupts = 0;
      Thread.interrupted();
    }
  }

  synchronized void interrupt() {
    // An interrupt that is already set is somebody else's, and must not be taken back.
    if (thread != null && thread != Thread.currentThread() && !thread.isInterrupted()) {
      interrupts++;
      thread.interrupt();
    }
  }

  /** Whether it was this object's interrupt that made the body throw. */
  synchronized boolean caused(Throwable thrown) {
    boolean isOwn = interrupts > 0;
    if (isOwn && thrown instanceof InterruptedException) {
      interrupts--; // No handler has set it again, so one that is set now is the user's.
    }
    return isOwn;
  }

  synchronized void unpark() {
    LockSupport.unpark(thread);
  }

  /** Whether code that was stopped this long ago may be left behind: it is not just computing. */
  synchronized boolean mayBeLeftBehind(long stoppedNanos) {
    long grace = Grace.nanos();
    return stoppedNanos > GRACES_FOR_POLLING * grace || (stoppedNanos > grace && !isComputing());
  }

  /**
   * Whether code that was stopped this long ago would, by all appearances, wait for ever.
   *
   * @param trustsTimeouts whether a wait that has a timeout gets longer to end by itself
   */
  boolean isStuck(long stoppedNanos, boolean trustsTimeouts) {
    long grace = Grace.nanos();
    Thread running = thread();
    if (running == null || stoppedNanos <= grace) {
      return false;
    }
    boolean isStuck =
        switch (running.getState()) {
          case WAITING -> true;
          case BLOCKED -> false; // An interrupt does not end a wait for a monitor.
          case TIMED_WAITING -> !trustsTimeouts || stoppedNanos > GRACES_FOR_POLLING * grace;
          default -> stoppedNanos > GRACES_FOR_POLLING * grace;
        };
    return isStuck && (stoppedNanos > Grace.LONGEST_NANOS || !mayBeInSharedValue());
  }

  /** Whether an interrupt could break a lazy value that outlives the attempt. */
  boolean mayBeInSharedValue() {
    Thread running = thread();
    return running != null && Grace.mayBeInSharedValue(attempt, running.getStackTrace());
  }

  @SuppressWarnings("deprecation") // The replacement for getId is not in Java 17.
  synchronized boolean runsOnOneOf(Set<Long> threadIds) {
    return thread != null && threadIds.contains(thread.getId());
  }

  /** The thread that is running the scope's own code, if any. */
  synchronized @Nullable Thread thread() {
    return thread;
  }

  /** A thread that is blocked in I/O is runnable too, but it is in a native method. */
  synchronized boolean isComputing() {
    if (thread == null || thread.getState() != Thread.State.RUNNABLE) {
      return false;
    }
    StackTraceElement[] frames = thread.getStackTrace();
    return frames.length == 0
        || !frames[0].isNativeMethod()
        || frames[0].getClassName().startsWith("java.lang.");
  }
}
