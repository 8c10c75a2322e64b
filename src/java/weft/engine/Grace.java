package weft.engine;

import java.lang.StackWalker.StackFrame;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import weft.inspection.LazyValues;

/**
 * The time that stopped code has to finish by itself. A throw or an interrupt inside a lazy seq or
 * a delay breaks it for good, and a broken lazy seq just looks shorter. So a stopped scope goes on
 * using refs for as long as it is realizing one, and nothing is interrupted within the grace.
 */
public final class Grace {
  private static final long DEFAULT_MILLIS = 2_000;
  private static final Set<String> FRAGILE = Set.of("clojure.lang.LazySeq", "clojure.lang.Delay");

  private final Scope scope;
  private final long start = System.nanoTime();
  private long operations;
  private boolean isOver;

  Grace(Scope scope) {
    this.scope = scope;
  }

  /** The length of the grace, which the system property {@code weft.grace.ms} overrides. */
  public static long nanos() {
    return TimeUnit.MILLISECONDS.toNanos(Long.getLong("weft.grace.ms", DEFAULT_MILLIS));
  }

  /** Whether a stopped scope may make one more operation. Going on is always safe. */
  boolean allowsOperation() {
    // Walking the stack costs as much as hundreds of reads, so it is done ever more seldom.
    if (!isOver && Long.bitCount(++operations) == 1) {
      long now = System.nanoTime();
      Long stoppedAt = scope.stoppedAt();
      // The snapshot of a scope that was left behind may have been rewound under it.
      boolean isLate = stoppedAt != null && now - stoppedAt > nanos();
      isOver = now - start > nanos() || !(isLate ? isInSharedSeq(scope) : isInLazyValue());
    }
    return !isOver;
  }

  /**
   * Whether the scope is realizing a lazy seq that is older than its attempt. The signal would cut
   * that short for the next attempt too, and unlike a broken delay it would show no sign of it. Its
   * reads belong to no snapshot, since they happen once for all attempts.
   */
  static boolean isInSharedSeq(Scope scope) {
    Object body = scope.attempt.outermost().body;
    return body != null && isInLazyValue() && LazyValues.reachableFrom(body).hasSeqInProgress();
  }

  /** Whether the signal, on its way out of the running scope, would pass through a lazy value. */
  private static boolean isInLazyValue() {
    return StackWalker.getInstance()
        .walk(frames -> frames.takeWhile(it -> !beginsScope(it)).anyMatch(Grace::isFragile));
  }

  private static boolean beginsScope(StackFrame frame) {
    String type = frame.getClassName();
    return (type.equals(Scope.class.getName()) || type.equals(Attempt.class.getName()))
        && frame.getMethodName().equals("run");
  }

  private static boolean isFragile(StackFrame frame) {
    return FRAGILE.contains(frame.getClassName());
  }
}
