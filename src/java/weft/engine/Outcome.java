package weft.engine;

import java.util.Arrays;
import org.jspecify.annotations.Nullable;
import weft.bridge.Calls;
import weft.bridge.Signal;
import weft.reporting.Misuse;
import weft.workers.Interrupts;

/**
 * How a body ended: it returned, threw, retried, or was stopped from outside.
 *
 * @param value what it returned, if it did
 * @param failure what it threw, unless that was only the engine's signal
 * @param unwinding why its own scope unwound it, if it did: usually a retry
 * @param isStopped whether its scope was stopped, or its attempt doomed
 */
public record Outcome(
    @Nullable Object value,
    @Nullable Throwable failure,
    @Nullable Abort unwinding,
    boolean isStopped) {
  /** The outcome of a body that was stopped, or never started. */
  public static final Outcome STOPPED = new Outcome(null, null, null, true);

  /** The outcome of a body that returned. */
  public static Outcome returned(@Nullable Object value) {
    return new Outcome(value, null, null, false);
  }

  /** The outcome of a body that threw. */
  public static Outcome threw(Throwable failure) {
    return new Outcome(null, failure, null, false);
  }

  /** An exception counts only if it came of a settled state, in a scope that need not stop. */
  static Outcome of(Scope scope, Throwable thrown) {
    // The exception may be discarded, and settling may wait. The user's request stands meanwhile.
    boolean restores =
        Interrupts.caused(thrown)
            && Arrays.stream(scope.interceptors).noneMatch(it -> it.causedInterrupt(thrown));
    boolean wasSet = restores && Thread.currentThread().isInterrupted();
    if (restores) {
      Thread.currentThread().interrupt();
    }
    Throwable failure = thrown;
    try {
      if (!scope.mustStop()) {
        scope.settle();
      }
    } catch (Throwable t) {
      failure = t;
    }
    if (!scope.mustStop()) {
      if (restores && !wasSet) {
        Thread.interrupted();
      }
      return threw(Signal.is(failure) ? Misuse.straySignal() : failure);
    }
    boolean isFromOutside = scope.isStopped() || scope.attempt.abort() != null;
    return isFromOutside ? STOPPED : new Outcome(null, null, scope.unwinding(), false);
  }

  /** Whether the body came to its own end, by returning or throwing. */
  public boolean isComplete() {
    return unwinding == null && !isStopped;
  }

  /** Whether the body returned. */
  public boolean hasReturned() {
    return isComplete() && failure == null;
  }

  /** The body's retry, if that is how it ended. */
  public @Nullable Abort retry() {
    return unwinding != null && unwinding.isRetry() ? unwinding : null;
  }

  /** Returns the value, throws the failure as it is, or else lets the unwinding go on. */
  @SuppressWarnings({"unchecked", "NullAway", "TypeParameterUnusedInFormals"}) // The body's type.
  public <T extends @Nullable Object> T get() {
    if (hasReturned()) {
      return (T) value;
    }
    throw Calls.rethrow(failure != null ? failure : Signal.INSTANCE);
  }
}
