package weft.model;

import static weft.model.Actor.race;

/**
 * Replaces the engine's pool: every job gets a thread of its own. A schedule may start that thread
 * at once or hold it back to the end, which covers all that a real pool could do with the job.
 */
public final class Pool {
  private record Started(Actor worker, boolean isHeldBack, Started earlier) {}

  private static final Object LOCK = new Object();
  private static Started unfinished;

  /**
   * A loop's helper queues the loop again, so a schedule that always prefers the newest thread
   * would start them without end. A real pool runs out of workers, and so does this one.
   */
  private static final int MOST_THREADS = 24;

  private static int threads;

  private Pool() {}

  public static void submit(Runnable job) {
    Actor worker = new Actor(job);
    boolean isHeldBack;
    synchronized (LOCK) {
      isHeldBack = ++threads > MOST_THREADS;
    }
    if (!isHeldBack) {
      worker.start();
    }
    synchronized (LOCK) {
      unfinished = new Started(worker, isHeldBack, unfinished);
    }
  }

  /** Runs a program on a new thread, so that no schedule inherits another's thread-locals. */
  static void runToEnd(Runnable program) {
    threads = 0;
    race(program);
    drain();
  }

  /** Waits for every job, and throws what any of them threw. */
  static void drain() {
    for (Started job; (job = takeLatest()) != null; ) {
      if (job.isHeldBack()) {
        job.worker().start();
      }
      job.worker().finish();
    }
  }

  private static Started takeLatest() {
    synchronized (LOCK) {
      Started latest = unfinished;
      if (latest == null) {
        return null;
      }
      unfinished = latest.earlier();
      return latest;
    }
  }
}
