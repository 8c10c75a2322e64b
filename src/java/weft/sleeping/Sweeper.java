package weft.sleeping;

import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import weft.bridge.Refs;
import weft.workers.Alarms;

/**
 * Wakes the sleepers that a commit has missed: when a watch throws, core skips all the remaining
 * watches of that commit, other refs' too. One sweep serves every sleeper. There is none while the
 * clock stands still, and sweeps are spaced so as to take a small fixed share of one core.
 */
@SuppressWarnings("FutureReturnValueIgnored") // A sweep is never cancelled or awaited.
final class Sweeper implements Runnable {
  private static final long SHORTEST_PAUSE_NANOS = 250_000_000;
  private static final int PAUSE_PER_WORK = 500;

  private static final Set<Sleeper> SLEEPERS = ConcurrentHashMap.newKeySet();
  private static final AtomicBoolean ARMED = new AtomicBoolean();

  /** The clock before the last sweep that found nothing in mid-commit. */
  private long sweptAt = -1;

  private Sweeper() {}

  static void add(Sleeper sleeper) {
    SLEEPERS.add(sleeper);
    arm();
  }

  static void remove(Sleeper sleeper) {
    SLEEPERS.remove(sleeper);
  }

  private static void arm() {
    if (!ARMED.get() && ARMED.compareAndSet(false, true)) {
      Alarms.after(SHORTEST_PAUSE_NANOS, new Sweeper());
    }
  }

  @Override
  public void run() {
    if (SLEEPERS.isEmpty()) {
      ARMED.set(false);
      if (!SLEEPERS.isEmpty()) {
        arm();
      }
      return;
    }
    long now = Refs.now();
    long work = now == sweptAt ? 0 : sweep(now);
    Alarms.after(Math.max(SHORTEST_PAUSE_NANOS, PAUSE_PER_WORK * work), this);
  }

  /** Looks at every sleeper's refs, and returns the nanoseconds that this took. */
  private long sweep(long now) {
    long start = System.nanoTime();
    boolean isConclusive = true;
    long refs = 0;
    for (Sleeper sleeper : SLEEPERS) {
      isConclusive &= sleeper.sweep();
      refs += sleeper.size();
    }
    sweptAt = isConclusive ? now : -1;
    // A pause of the whole JVM can look like a long sweep, so the refs bound the estimate.
    return Math.min(System.nanoTime() - start, 20 * refs);
  }
}
