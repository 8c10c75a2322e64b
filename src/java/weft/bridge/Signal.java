package weft.bridge;

import java.lang.invoke.MethodHandle;
import org.jspecify.annotations.Nullable;

/**
 * What unwinds a body that has to stop. It is an instance of core's own {@code RetryEx}, because
 * libraries with a catch-all handler recognize that class and let it pass. It carries nothing: the
 * scope or the attempt records the reason before it is thrown.
 */
@SuppressWarnings("StaticAssignmentOfThrowable") // It has no stack trace, and no state of its own.
public final class Signal {
  /** The one instance. */
  public static final Error INSTANCE = make();

  private Signal() {}

  private static Error make() {
    Class<?> type = Internals.hiddenClass("clojure.lang.LockingTransaction$RetryEx");
    MethodHandle constructor =
        Internals.find(type, lookup -> lookup.unreflectConstructor(type.getDeclaredConstructor()));
    Error signal;
    try {
      signal = (Error) constructor.invoke();
    } catch (Throwable t) {
      throw Calls.rethrow(t);
    }
    signal.setStackTrace(new StackTraceElement[0]);
    // The class takes no message, so the explanation is its cause.
    Throwable explanation =
        new Throwable(
            "This unwinds an attempt of a weft transaction: let it pass. Outside one, it comes"
                + " from a delay or a handler that kept it.");
    explanation.setStackTrace(new StackTraceElement[0]);
    signal.initCause(explanation);
    return signal;
  }

  /** Whether this is the signal of either engine. */
  public static boolean is(@Nullable Throwable thrown) {
    return thrown != null && thrown.getClass() == INSTANCE.getClass();
  }
}
