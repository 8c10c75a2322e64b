package weft.bridge;

import clojure.lang.Ref;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.LockSupport;

/**
 * The threads that have given up spinning for a ref's lock. They poll, since an ordinary commit
 * tells nobody when it unlocks. But slow commits that follow one another leave too short a gap for
 * a poll to find. So a commit that knows itself to be slow gives way to these threads before it
 * locks, and wakes them afterwards. That makes for fairness only: safety does not depend on it.
 */
public final class LockWaiters {
  private static final long FIRST_POLL_NANOS = 50_000;
  private static final long LONGEST_POLL_NANOS = 20_000_000;
  private static final long LONGEST_COURTESY_NANOS = 20_000_000;

  /** One wait. Its identity tells it from the same thread's next. */
  private static final class Waiter {
    final Thread thread = Thread.currentThread();
    final Ref ref;

    Waiter(Ref ref) {
      this.ref = ref;
    }

    boolean isWaiting() {
      return WAITING.get(thread) == this;
    }
  }

  private static final Map<Thread, Waiter> WAITING = new ConcurrentHashMap<>();

  private LockWaiters() {}

  /** Counts this thread as waiting for the ref while it runs {@code wait}. */
  public static void during(Ref ref, Runnable wait) {
    StackProbe.require(); // For leaving the map.
    Waiter waiter = new Waiter(ref);
    try {
      WAITING.put(waiter.thread, waiter);
      wait.run();
    } finally {
      WAITING.remove(waiter.thread);
    }
  }

  /** Waits for the ref to be unlocked. As with core's own lock, an interrupt only stays set. */
  static void awaitUnlocked(Ref ref) {
    during(
        ref,
        () -> {
          boolean wasInterrupted = false;
          long nanos = FIRST_POLL_NANOS;
          while (Refs.isLocked(ref)) {
            wasInterrupted |= Thread.interrupted();
            LockSupport.parkNanos(ref, nanos);
            nanos = Math.min(nanos + nanos / 4, LONGEST_POLL_NANOS);
          }
          if (wasInterrupted) {
            Thread.currentThread().interrupt();
          }
        });
  }

  static boolean includes(Thread thread) {
    return WAITING.containsKey(thread);
  }

  /** Wakes the waiters whose refs are no longer locked. */
  public static void wakeUp() {
    for (Waiter waiter : WAITING.values()) {
      if (!Refs.isLocked(waiter.ref)) {
        LockSupport.unpark(waiter.thread);
      }
    }
  }

  /** Waits, for a moment at most, until those now waiting for these refs have had their turn. */
  public static void giveWay(Set<Ref> refs) {
    List<Waiter> earlier = WAITING.values().stream().filter(it -> refs.contains(it.ref)).toList();
    long start = System.nanoTime();
    while ((earlier.stream().anyMatch(Waiter::isWaiting)
            || refs.stream().anyMatch(LockWaiters::hasCoreQueue))
        && System.nanoTime() - start < LONGEST_COURTESY_NANOS) {
      LockSupport.parkNanos(FIRST_POLL_NANOS); // A spin would take the lock just as they reach it.
    }
  }

  private static boolean hasCoreQueue(Ref ref) {
    return !(ref instanceof ThinRef thin && thin.isThin()) && CoreRefs.lock(ref).hasQueuedThreads();
  }
}
