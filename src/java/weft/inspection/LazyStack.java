package weft.inspection;

import clojure.lang.LazySeq;
import java.lang.StackWalker.Option;
import java.lang.StackWalker.StackFrame;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.bridge.Conveyance;
import weft.bridge.Layouts;

/**
 * Which lazy values a thread is realizing. Its stack shows that there is one, but not which. So a
 * seq counts as older than a body if it can be found from something that is.
 */
public final class LazyStack {
  private static final Set<String> FRAGILE = Set.of("clojure.lang.LazySeq", "clojure.lang.Delay");
  private static final StackWalker WALKER = StackWalker.getInstance(Option.RETAIN_CLASS_REFERENCE);

  /** A seq that has made this many reads can have a realized part as long as a search's budget. */
  private static final int READS_PER_SEARCH = 256;

  /** The most times that a search is continued where nothing is known of the reads. */
  private static final int MOST_SEARCHES = 256;

  private final Predicate<StackFrame> beginsBody;

  /** Looks at the frames above the first that passes the test. */
  public LazyStack(Predicate<StackFrame> beginsBody) {
    this.beginsBody = beginsBody;
  }

  /** Whether a throw, on its way out of the running body, would pass through a lazy value. */
  public boolean isInLazyValue() {
    return WALKER.walk(all -> inBody(all).anyMatch(it -> FRAGILE.contains(it.getClassName())));
  }

  private Stream<StackFrame> inBody(Stream<StackFrame> frames) {
    return frames.takeWhile(beginsBody.negate());
  }

  /**
   * Whether the running body is realizing a lazy seq that it closes over, or that is in a var of
   * the running code, or in a binding, or in one of some values.
   *
   * @param bindings the frame of dynamic bindings at which the body began
   * @param reads how many reads the body has made, which tells how long the seq may be
   */
  public boolean isInSeqFrom(
      @Nullable Object body, @Nullable Object bindings, Supplier<List<Object>> values, int reads) {
    List<Class<?>> running = WALKER.walk(all -> classesOf(inBody(all)));
    if (!running.contains(LazySeq.class)) {
      return false;
    }
    Predicate<Object> holdsOne =
        root ->
            search(root, reads / READS_PER_SEARCH)
                .seqsInProgress()
                .anyMatch(seq -> !surrounds(seq, running));
    if (body != null && holdsOne.test(Wrapper.unwrap(body))) {
      return true;
    }
    List<Class<?>> code = new ArrayList<>(body == null ? List.of() : NamedVars.codeOf(body));
    code.addAll(running);
    List<Object> named = NamedVars.values(code);
    List<Object> bound = bindings == null ? List.of() : Conveyance.valuesIn(bindings);
    List<Object> read = values.get();
    // Each kind of root gets a budget of its own, so that large data in one hides no other.
    Object[] seqs =
        Stream.of(named, bound, read)
            .flatMap(List::stream)
            .filter(LazySeq.class::isInstance)
            .toArray();
    return Stream.of(seqs, named, bound, read).anyMatch(holdsOne);
  }

  /**
   * Whether a seq in progress is one that the whole body runs inside, which no throw from a read
   * will reach. Some of its code is then on the stack below the body, and not above.
   */
  private boolean surrounds(LazySeq seq, List<Class<?>> running) {
    Object thunk = Layouts.thunk(seq);
    if (thunk == null) {
      return false;
    }
    List<Class<?>> below = WALKER.walk(all -> classesOf(all.dropWhile(beginsBody.negate())));
    return below.contains(LazySeq.class)
        && NamedVars.codeOf(thunk).stream()
            .anyMatch(it -> below.contains(it) && !running.contains(it));
  }

  private static List<Class<?>> classesOf(Stream<StackFrame> frames) {
    return frames.<Class<?>>map(StackFrame::getDeclaringClass).toList();
  }

  /** Whether another thread's stack shows a lazy value that may be older than the body. */
  public static boolean mayBeInValueFrom(@Nullable Object body, StackTraceElement[] frames) {
    if (body == null || Stream.of(frames).noneMatch(it -> FRAGILE.contains(it.getClassName()))) {
      return false;
    }
    LazyValues closedOver = search(Wrapper.unwrap(body), MOST_SEARCHES);
    return !closedOver.isEmpty()
        || !closedOver.isComplete()
        || !search(NamedVars.values(NamedVars.codeOf(body)), 0).isEmpty();
  }

  private static LazyValues search(Object root, int continuations) {
    LazyValues.Cache cache = new LazyValues.Cache();
    LazyValues found = LazyValues.reachableFrom(cache, root);
    for (int i = 0; i < continuations && !found.isComplete(); i++) {
      found = LazyValues.reachableFrom(cache, root);
    }
    return found;
  }
}
