package weft.model;

import static weft.model.Actor.race;

/**
 * Replaces the engine's pool: every job gets a thread of its own. A schedule may start that thread
 * at once or hold it back to the end, which covers all that a real pool could do with the job.
 */
public final class Pool {
  private record Started(Actor worker, Started earlier) {}

  private static final Object LOCK = new Object();
  private static Started unfinished;

  private Pool() {}

  public static void submit(Runnable job) {
    Actor worker = new Actor(job);
    worker.start();
    synchronized (LOCK) {
      unfinished = new Started(worker, unfinished);
    }
  }

  /** Runs a program on a new thread, so that no schedule inherits another's thread-locals. */
  static void runToEnd(Runnable program) {
    race(program);
    drain();
  }

  /** Waits for every job, and throws what any of them threw. */
  static void drain() {
    for (Actor worker; (worker = takeLatest()) != null; ) {
      worker.finish();
    }
  }

  private static Actor takeLatest() {
    synchronized (LOCK) {
      Started latest = unfinished;
      if (latest == null) {
        return null;
      }
      unfinished = latest.earlier();
      return latest.worker();
    }
  }
}
