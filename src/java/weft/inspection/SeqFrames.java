package weft.inspection;

import clojure.lang.AFn;
import clojure.lang.AFunction;
import clojure.lang.LazySeq;
import java.lang.StackWalker.Option;
import java.lang.StackWalker.StackFrame;
import java.lang.reflect.Field;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import weft.bridge.Layouts;

/**
 * A thread's stack, divided where a body begins, as evidence of which side is realizing a lazy seq.
 *
 * @param inside the body's frames
 * @param below the frames that led to the body
 */
record SeqFrames(List<StackFrame> inside, List<StackFrame> below) {
  private static final StackWalker WALKER = StackWalker.getInstance(Option.RETAIN_CLASS_REFERENCE);

  /** How deep to look through closures, such as those of partial and comp. */
  private static final int DEEPEST_CLOSURE = 4;

  /** Where each of a seq's methods stands while the seq's own thunk runs, in this Clojure. */
  private static final Map<String, Integer> CALLS_THUNK = new HashMap<>();

  static {
    AFn thunk =
        new AFn() {
          @Override
          public @Nullable Object invoke() {
            WALKER
                .walk(all -> all.skip(1).takeWhile(SeqFrames::isSeqs).toList())
                .forEach(frame -> CALLS_THUNK.put(frame.getMethodName(), frame.getByteCodeIndex()));
            return null;
          }
        };
    Object unused = new LazySeq(thunk).seq();
  }

  /** Divides this thread's stack at the innermost frame that passes the test. */
  static SeqFrames of(Predicate<StackFrame> beginsBody) {
    List<StackFrame> all = WALKER.walk(frames -> frames.toList());
    int count = (int) all.stream().takeWhile(beginsBody.negate()).count();
    return new SeqFrames(all.subList(0, count), all.subList(count, all.size()));
  }

  /**
   * Whether a seq that this thread is realizing is one that the whole body runs inside, which no
   * throw from a read will reach. In doubt the answer is no.
   */
  boolean surroundsBody(LazySeq seq) {
    if (below.stream().noneMatch(SeqFrames::isSeqs)) {
      return false;
    }
    Object thunk = Layouts.thunk(seq);
    return thunk == null
        ? inside.stream().noneMatch(SeqFrames::isPastThunk)
        : !shows(inside, thunk) || holdsCodeOnlyBelow(thunk, DEEPEST_CLOSURE);
  }

  private boolean holdsCodeOnlyBelow(Object closure, int depth) {
    for (Field field : Shape.of(closure).fields) {
      if (Layouts.read(field, closure) instanceof AFunction held
          && (runsOnlyBelow(held) || (depth > 0 && holdsCodeOnlyBelow(held, depth - 1)))) {
        return true;
      }
    }
    return false;
  }

  /**
   * A frame shows only a class, which the closures of a wrapper such as partial all share. So a
   * function of the program's counts only if it captures nothing, or has itself begun the body.
   */
  private boolean runsOnlyBelow(AFunction function) {
    List<StackFrame> callers =
        below.stream()
            .filter(frame -> AFunction.class.isAssignableFrom(frame.getDeclaringClass()))
            .limit(Shape.of(function).fields.length == 0 ? below.size() : 1)
            .toList();
    return !NamedVars.isClojures(function.getClass().getName())
        && shows(callers, function)
        && !shows(inside, function);
  }

  private static boolean shows(List<StackFrame> frames, Object function) {
    return frames.stream().anyMatch(frame -> frame.getDeclaringClass() == function.getClass());
  }

  private static boolean isSeqs(StackFrame frame) {
    return frame.getDeclaringClass() == LazySeq.class;
  }

  /** Whether a seq's thunk has returned, and it is now realizing what the thunk gave it. */
  private static boolean isPastThunk(StackFrame frame) {
    Integer usual = isSeqs(frame) ? CALLS_THUNK.get(frame.getMethodName()) : null;
    return usual != null && usual != frame.getByteCodeIndex();
  }
}
