package weft.workers;

import java.util.concurrent.ExecutionException;
import org.jspecify.annotations.Nullable;

/** Recognizes the exceptions that have used up a thread's interrupt. */
public final class Interrupts {
  private static final int DEEPEST_CAUSE = 8;

  private Interrupts() {}

  /** Whether one of the JDK's waits threw this or its cause, as opposed to the program's code. */
  public static boolean caused(@Nullable Throwable thrown) {
    // An ExecutionException reports what happened on some other thread.
    for (int i = 0; i < DEEPEST_CAUSE && !(thrown instanceof ExecutionException); i++) {
      if (thrown == null) {
        return false;
      }
      if (thrown instanceof InterruptedException) {
        StackTraceElement[] frames = thrown.getStackTrace();
        return frames.length > 0 && "java.base".equals(frames[0].getModuleName());
      }
      thrown = thrown.getCause();
    }
    return false;
  }
}
