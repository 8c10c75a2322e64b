package weft.inspection;

import clojure.lang.LazySeq;
import java.lang.StackWalker.StackFrame;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.bridge.Conveyance;

/**
 * Which lazy values a thread is realizing. Its stack shows that there is one, but not which. So a
 * seq counts as older than a body if it can be found from something that is.
 */
public final class LazyStack {
  private static final Set<String> FRAGILE = Set.of("clojure.lang.LazySeq", "clojure.lang.Delay");
  private static final StackWalker WALKER = StackWalker.getInstance();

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
    return WALKER.walk(
        all ->
            all.takeWhile(beginsBody.negate()).anyMatch(it -> FRAGILE.contains(it.getClassName())));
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
    if (!isInLazyValue()) {
      return false;
    }
    SeqFrames frames = SeqFrames.of(beginsBody);
    Predicate<Object> holdsOne =
        root ->
            search(root, reads / READS_PER_SEARCH)
                .seqsInProgress()
                .anyMatch(seq -> !frames.surroundsBody(seq));
    if (body != null && holdsOne.test(Wrapper.unwrap(body))) {
      return true;
    }
    List<Class<?>> code = new ArrayList<>(body == null ? List.of() : NamedVars.codeOf(body));
    frames.inside().forEach(frame -> code.add(frame.getDeclaringClass()));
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
