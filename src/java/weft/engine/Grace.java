package weft.engine;

import java.lang.StackWalker.StackFrame;
import java.util.Arrays;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import weft.inspection.LazyValues;
import weft.inspection.Wrapper;

/**
 * The time that stopped code has to finish by itself. A throw or an interrupt inside a lazy seq or
 * a delay breaks it for good, and a broken lazy seq just looks shorter. So a stopped scope goes on
 * using refs for as long as it is realizing one, and nothing is interrupted within the grace.
 */
public final class Grace {
  /** How long the grace is stretched for a lazy value that is older than the attempt. */
  public static final long LONGEST_NANOS = TimeUnit.SECONDS.toNanos(30);

  private static final long DEFAULT_MILLIS = 2_000;
  private static final Set<String> FRAGILE = Set.of("clojure.lang.LazySeq", "clojure.lang.Delay");

  /**
   * A seq that has made this many reads can have a realized part as long as one search's budget.
   */
  private static final int READS_PER_SEARCH = 256;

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
      long taken = System.nanoTime() - start;
      Abort abort = scope.attempt.abort();
      isOver =
          (taken <= nanos() && !isLate(scope))
              ? !isInLazyValue()
              : taken > LONGEST_NANOS
                  || (abort != null && abort.isFinal())
                  || !isInSharedSeq(scope);
    }
    return !isOver;
  }

  /** Whether the scope may have been left behind, and its snapshot rewound or committed. */
  static boolean isLate(Scope scope) {
    Long stoppedAt = scope.stoppedAt();
    return stoppedAt != null && System.nanoTime() - stoppedAt > nanos();
  }

  /**
   * Whether the scope is realizing a lazy seq that is older than its attempt. The signal would cut
   * that short for the next attempt too, and unlike a broken delay it would show no sign of it. Its
   * reads belong to no snapshot, since they happen once for all attempts.
   */
  static boolean isInSharedSeq(Scope scope) {
    return isInLazyValue()
        && olderThan(scope.attempt, scope.reads().size() / READS_PER_SEARCH).hasSeqInProgress();
  }

  /** Whether another thread's stack shows a lazy value that may be older than the attempt. */
  public static boolean mayBeInSharedValue(Attempt attempt, StackTraceElement[] frames) {
    if (Arrays.stream(frames).noneMatch(frame -> FRAGILE.contains(frame.getClassName()))) {
      return false;
    }
    LazyValues older = olderThan(attempt, READS_PER_SEARCH);
    return !older.isEmpty() || !older.isComplete();
  }

  /** The lazy values that the transaction's body closes over. */
  private static LazyValues olderThan(Attempt attempt, int extraSearches) {
    Object body = attempt.outermost().body;
    Object closure = body instanceof Wrapper wrapper ? wrapper.wrapped() : body;
    LazyValues.Cache cache = new LazyValues.Cache();
    LazyValues found = LazyValues.reachableFrom(cache, closure);
    for (int i = 0; i < extraSearches && !found.isComplete(); i++) {
      found = LazyValues.reachableFrom(cache, closure);
    }
    return found;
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
