package weft.model;

/** Replaces the JDK's class in the engine: a poll ends at once, and a sleep only when woken. */
public final class LockSupport {
  private static final long LONGEST_POLL_NANOS = 50_000_000;

  private LockSupport() {}

  public static boolean isBrief(long nanos) {
    return nanos <= LONGEST_POLL_NANOS;
  }

  public static void parkNanos(Object blocker, long nanos) {
    parkNanos(nanos);
  }

  public static void parkNanos(long nanos) {
    if (!isBrief(nanos)) {
      ((Actor) Thread.currentThread().getUncaughtExceptionHandler()).takePermit();
    }
  }

  public static Object getBlocker(Thread thread) {
    return null;
  }

  public static void unpark(Thread thread) {
    if (thread != null && thread.getUncaughtExceptionHandler() instanceof Actor actor) {
      actor.givePermit();
    }
  }
}
