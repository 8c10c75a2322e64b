package weft.engine;

import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.TxOptions;

/**
 * The timeouts of the transactions flattened into one scope. Each bounds the waits that begin
 * inside its own body, and on expiry ends the whole transaction.
 *
 * <p>A retry unwinds the body before it sleeps, so the deadline travels with the retry. The body
 * then runs again, so its clock is kept under its place: its scope, and its turn there.
 */
final class InnerTimeouts extends Interceptor {
  private record Place(long path, int turn, Duration timeout) {}

  private static final class Clocks {
    final Map<Place, Deadline> unfinished = new ConcurrentHashMap<>();
  }

  /** How many timeouts the scope has entered. */
  private int turns;

  private InnerTimeouts() {
    super(0, false);
  }

  static <T extends @Nullable Object> T run(
      Scope scope, TxOptions options, Duration timeout, Supplier<T> body) {
    InnerTimeouts timeouts = scope.interceptor(InnerTimeouts.class);
    if (timeouts == null) {
      timeouts = new InnerTimeouts();
      scope.add(timeouts);
    }
    Clocks clocks = scope.attempt.transaction().remember(Clocks.class, Clocks::new);
    Place place = new Place(scope.path, timeouts.turns++, timeout);
    Deadline resumed = clocks.unfinished.remove(place);
    Deadline own = resumed != null ? resumed : Deadline.startingNow(options);
    Deadline outer = scope.innerDeadline;
    try {
      scope.innerDeadline = Deadline.earlier(outer, own);
      return body.get();
    } finally {
      scope.innerDeadline = outer;
      Abort unwinding = scope.unwinding;
      if (unwinding != null && unwinding.isRetry()) {
        scope.unwinding = unwinding.boundedBy(own);
      }
      if (own != null && (unwinding != null || scope.attempt.abort() != null)) {
        clocks.unfinished.put(place, own);
      }
    }
  }

  @Override
  protected Object save() {
    return turns;
  }

  @Override
  protected void restore(@Nullable Object saved) {
    turns = saved == null ? 0 : (Integer) saved;
  }
}
