package weft.engine;

import clojure.lang.Ref;
import java.lang.StackWalker.StackFrame;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import weft.bridge.Refs;
import weft.bridge.Signal;
import weft.inspection.LazyStack;
import weft.reporting.Misuse;
import weft.workers.Spin;

/**
 * The time that stopped code has to finish by itself. A throw or an interrupt inside a lazy seq or
 * a delay breaks it for good, and a broken lazy seq just looks shorter. So a stopped scope goes on
 * using refs for as long as it is realizing one, and nothing is interrupted within the grace.
 */
public final class Grace {
  /** How long the grace is stretched for a lazy value that is older than the attempt. */
  public static final long LONGEST_NANOS = TimeUnit.SECONDS.toNanos(30);

  private static final long DEFAULT_MILLIS = 2_000;
  private static final LazyStack STACK = new LazyStack(Grace::beginsScope);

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
              ? !STACK.isInLazyValue()
              : taken > LONGEST_NANOS
                  || (abort != null && abort.isFinal())
                  || !isInSharedSeq(scope);
    }
    return !isOver;
  }

  /** The signal. If it is about to cut a shared lazy seq short, there is no next attempt. */
  static Error signal(Scope scope) {
    Abort abort = scope.attempt.abort();
    boolean isEnding = abort != null && abort.isFinal();
    if (!isEnding
        && scope.unwinding() == null
        && Scope.current() == scope
        && isInSharedSeq(scope)) {
      Attempt outermost = scope.attempt.outermost();
      Abort broken = Abort.throwing(Misuse.brokenSeq());
      outermost.transaction().verdict = broken;
      outermost.doom(broken);
    }
    return Signal.INSTANCE;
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
    Attempt outermost = scope.attempt.outermost();
    return STACK.isInSeqFrom(
        outermost.body, outermost.bindings, () -> committedValues(scope), scope.reads().size());
  }

  /** What the refs that the attempt has read hold now. */
  private static List<Object> committedValues(Scope scope) {
    List<Object> values = new ArrayList<>();
    for (Ref ref : scope.attempt.snapshot.allReads().everyRef()) {
      Spin.until(() -> !Refs.isLocked(ref), Snapshot.PATIENCE_NANOS);
      Object value = Refs.read(ref, Refs.now());
      if (value != null && !(value instanceof Number)) {
        values.add(value);
      }
    }
    return values;
  }

  /** Whether another thread's stack shows a lazy value that may be older than the attempt. */
  public static boolean mayBeInSharedValue(Attempt attempt, StackTraceElement[] frames) {
    return LazyStack.mayBeInValueFrom(attempt.outermost().body, frames);
  }

  private static boolean beginsScope(StackFrame frame) {
    String type = frame.getClassName();
    return (type.equals(Scope.class.getName()) || type.equals(Attempt.class.getName()))
        && frame.getMethodName().equals("run");
  }
}
