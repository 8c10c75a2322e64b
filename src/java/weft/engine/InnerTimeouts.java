package weft.engine;

import java.time.Duration;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.TxOptions;
import weft.log.Trie;

/**
 * The timeouts of the transactions flattened into one scope. Each bounds the waits that begin
 * inside its own body, and on expiry ends the whole transaction. Immutable: a scope replaces its
 * own.
 *
 * <p>A retry unwinds the body before it waits, so the deadline travels with the retry. And the body
 * then runs again, so its clock is kept, under its place: the task or future that it is in, and its
 * turn among the timeouts entered there.
 */
public final class InnerTimeouts {
  static final InnerTimeouts NONE = new InnerTimeouts(0, null, 0, null, null);

  private record Place(long path, int entry, Duration timeout) {}

  /** How many strands a scope has started at one site. */
  private static final class Turn extends Trie.Leaf {
    final int number;

    Turn(long site, int number) {
      super(site);
      this.number = number;
    }
  }

  private static final class Clocks {
    final Map<Place, Deadline> unfinished = new ConcurrentHashMap<>();
  }

  /** Odd, and far from any small multiple of itself. */
  private static final long PATH_FACTOR = 0x9E3779B97F4A7C15L;

  /** A hash of the sites and turns at which this scope and its ancestors were started. */
  private final long path;

  private final @Nullable Trie turns;
  private final int entries;

  /** The earliest deadline of the bodies that are running. */
  final @Nullable Deadline running;

  /** The earliest deadline of the bodies that a retry still under way has left. */
  final @Nullable Deadline retried;

  private InnerTimeouts(
      long path,
      @Nullable Trie turns,
      int entries,
      @Nullable Deadline running,
      @Nullable Deadline retried) {
    this.path = path;
    this.turns = turns;
    this.entries = entries;
    this.running = running;
    this.retried = retried;
  }

  private InnerTimeouts with(@Nullable Deadline nowRunning, @Nullable Deadline nowRetried) {
    return new InnerTimeouts(path, turns, entries, nowRunning, nowRetried);
  }

  /**
   * The path of the next task, future or loop that the scope starts at a site. Turns are counted
   * for each site, so that it stays the same when another attempt starts more or fewer elsewhere.
   */
  public static long nextPath(Scope parent, String site) {
    InnerTimeouts now = parent.timeouts;
    long key = Integer.toUnsignedLong(site.hashCode());
    Turn last = Trie.find(now.turns, key);
    Turn turn = new Turn(key, last == null ? 1 : last.number + 1);
    Trie turns = Trie.put(now.turns, turn, null);
    parent.timeouts = new InnerTimeouts(now.path, turns, now.entries, now.running, now.retried);
    return ((now.path * PATH_FACTOR + key) * PATH_FACTOR + turn.number) * PATH_FACTOR;
  }

  /** Wraps the body of a strand, so that each run of it keeps its clocks under this path. */
  public static <T extends @Nullable Object> Supplier<T> onPath(long path, Supplier<T> body) {
    return () -> {
      Scope.running("A task").timeouts = new InnerTimeouts(path, null, 0, null, null);
      return body.get();
    };
  }

  static <T extends @Nullable Object> T run(
      Scope scope, TxOptions options, Duration timeout, Supplier<T> body) {
    Clocks clocks = scope.attempt.contention().remember(Clocks.class, Clocks::new);
    InnerTimeouts outer = scope.timeouts;
    Place place = new Place(outer.path, outer.entries, timeout);
    Deadline resumed = clocks.unfinished.remove(place);
    Deadline own =
        resumed != null ? resumed : Objects.requireNonNull(Deadline.startingNow(options));
    scope.timeouts =
        new InnerTimeouts(
            outer.path,
            outer.turns,
            outer.entries + 1,
            Deadline.earlier(outer.running, own),
            outer.retried);
    try {
      return body.get();
    } finally {
      InnerTimeouts inner = scope.timeouts;
      boolean retries = scope.unwinding == Scope.Unwinding.RETRY;
      scope.timeouts =
          inner.with(outer.running, Deadline.earlier(inner.retried, retries ? own : null));
      if (scope.unwinding != null || scope.attempt.abort() != null) {
        clocks.unfinished.put(place, own);
      }
    }
  }

  /** The scope's present timeouts, to pass to one of the methods below. */
  public static InnerTimeouts of(Scope scope) {
    return scope.timeouts;
  }

  /**
   * Says that the retries since {@code before} will not be waited for: an alternative was taken.
   */
  public static void forgetRetries(Scope scope, InnerTimeouts before) {
    InnerTimeouts now = scope.timeouts;
    if (now != before) {
      scope.timeouts = now.with(now.running, before.retried);
    }
  }

  /** Puts the deadline of a retry in force, for a block that waits for it in place. */
  public static void boundWait(Scope scope) {
    InnerTimeouts now = scope.timeouts;
    if (now.retried != null) {
      scope.timeouts = now.with(Deadline.earlier(now.running, now.retried), null);
    }
  }

  /** Goes back to {@code before}, for code that is about to run again. */
  public static void restore(Scope scope, InnerTimeouts before) {
    scope.timeouts = before;
  }

  /** Hands the deadline of a strand's retry to the scope where the retry goes on. */
  static void passRetry(Scope from, Scope to) {
    InnerTimeouts now = to.timeouts;
    to.timeouts = now.with(now.running, Deadline.earlier(now.retried, from.timeouts.retried));
  }
}
