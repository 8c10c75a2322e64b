package weft.inspection;

import clojure.lang.LazySeq;
import java.lang.StackWalker.Option;
import java.lang.StackWalker.StackFrame;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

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
   * Whether this thread is realizing a lazy seq that the body closes over, or that is in a var of
   * the running code, or in one of some values.
   *
   * @param reads how many reads the body has made, which tells how long the seq may be
   */
  public boolean isInSeqFrom(@Nullable Object body, List<Object> values, int reads) {
    List<Class<?>> code = new ArrayList<>(body == null ? List.of() : NamedVars.codeOf(body));
    code.addAll(WALKER.walk(all -> inBody(all).map(StackFrame::getDeclaringClass).toList()));
    List<Object> others = NamedVars.values(code);
    others.addAll(NamedVars.outerBindings(code));
    // Each kind of root gets a budget of its own, so that large data in one hides no other.
    Object[] seqs =
        Stream.concat(others.stream(), values.stream()).filter(LazySeq.class::isInstance).toArray();
    Object closure = body == null ? List.of() : Wrapper.unwrap(body);
    return Stream.of(closure, seqs, others, values)
        .anyMatch(root -> search(root, reads / READS_PER_SEARCH).hasSeqInProgress());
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
