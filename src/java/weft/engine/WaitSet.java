package weft.engine;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/**
 * The threads waiting for one thing to happen. A waiter adds itself and then looks, and a waker
 * makes its change and then calls {@link #wakeAll}, so one of the two notices the other.
 */
public final class WaitSet {
  /** Null while nobody waits, so that waking costs one load. Its contents need the monitor. */
  private volatile @Nullable List<Thread> threads;

  /** Makes an empty set. */
  public WaitSet() {}

  /** Adds the current thread, which must {@link #remove} itself. */
  public synchronized void add() {
    List<Thread> known = threads;
    List<Thread> all = known == null ? new ArrayList<>(2) : known;
    all.add(Thread.currentThread());
    threads = all;
  }

  /** Removes the current thread, if it is here. */
  public synchronized void remove() {
    List<Thread> all = threads;
    if (all != null && all.remove(Thread.currentThread()) && all.isEmpty()) {
      threads = null;
    }
  }

  /** Makes every waiter look again. */
  public void wakeAll() {
    if (threads != null) {
      // Outside the monitor: a woken thread may take this one's core, and needs the monitor next.
      for (Object thread : copy()) {
        LockSupport.unpark((Thread) thread);
      }
    }
  }

  private synchronized Object[] copy() {
    List<Thread> all = threads;
    return all == null ? new Object[0] : all.toArray();
  }

  /** Whether no thread is waiting. */
  public boolean isEmpty() {
    return threads == null;
  }
}
