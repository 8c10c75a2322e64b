package weft.sleeping;

import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.TxOptions;
import weft.engine.Abort;
import weft.engine.Deadline;
import weft.engine.Interceptor;
import weft.engine.Scope;
import weft.engine.Transaction;

/**
 * The timeouts of the transactions flattened into one scope. Each bounds the waits that begin
 * inside its own body, and on expiry ends the whole transaction.
 *
 * <p>A retry unwinds the body before it sleeps, so the deadline travels with the retry. The body
 * then runs again, so its clock is kept under its place: its scope, and its turn there.
 */
public final class InnerTimeouts extends Interceptor {
  private record Place(long path, int turn, Duration timeout) {}

  private static final class Clocks {
    final Map<Place, Deadline> unfinished = new ConcurrentHashMap<>();
  }

  /** How many timeouts the scope has entered. */
  private int turns;

  /** The earliest deadline of those whose bodies are running. */
  private @Nullable Deadline earliest;

  private InnerTimeouts() {
    super(0, false);
  }

  /** Does what {@link Transaction#run} does, but heeds a timeout inside another transaction too. */
  public static <T extends @Nullable Object> T transact(TxOptions options, Supplier<T> body) {
    Duration timeout = options.timeout();
    Scope scope = timeout == null ? null : Scope.current();
    return Transaction.<T>run(
        options,
        timeout == null || scope == null ? body : () -> run(scope, options, timeout, body));
  }

  private static <T extends @Nullable Object> T run(
      Scope scope, TxOptions options, Duration timeout, Supplier<T> body) {
    InnerTimeouts timeouts = scope.interceptor(InnerTimeouts.class);
    if (timeouts == null) {
      timeouts = new InnerTimeouts();
      scope.add(timeouts);
    }
    Clocks clocks = scope.attempt().transaction().remember(Clocks.class, Clocks::new);
    Place place = new Place(scope.path(), timeouts.turns++, timeout);
    Deadline resumed = clocks.unfinished.remove(place);
    Deadline own = resumed != null ? resumed : Deadline.startingNow(options);
    Deadline outer = timeouts.earliest;
    try {
      timeouts.earliest = Deadline.earlier(outer, own);
      return body.get();
    } finally {
      timeouts.earliest = outer;
      Abort unwinding = scope.unwinding();
      if (unwinding != null && unwinding.isRetry()) {
        Abort bounded = Retry.of(unwinding).boundedBy(own).abort();
        scope.unwindInstead(bounded);
      }
      if (own != null && (unwinding != null || scope.attempt().abort() != null)) {
        clocks.unfinished.put(place, own);
      }
    }
  }

  @Override
  protected @Nullable Deadline deadline() {
    return earliest;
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
