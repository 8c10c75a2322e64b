package weft.speculation;

import clojure.lang.Delay;
import clojure.lang.IPersistentCollection;
import clojure.lang.LazySeq;
import clojure.lang.Ref;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;
import weft.bridge.Conveyance;
import weft.engine.Attempt;
import weft.engine.Participant;
import weft.engine.Scope;
import weft.inspection.LazyValues;
import weft.inspection.NamedVars;
import weft.inspection.RefUse;

/**
 * The lazy values that a body can reach, and what they mean for running it ahead of its turn.
 *
 * <p>A lazy seq or a delay runs once whatever happens to the run that realizes it. If it uses refs,
 * the next run would trust its stale reads and lose its writes. So a body that can reach such a
 * value is not run ahead. Where that cannot be told in advance, it is found out afterwards.
 */
public final class LazyReach {
  /** What the attempt's searches have learnt of large collections. */
  private static final class Searches extends Participant {
    final LazyValues.Cache cache = new LazyValues.Cache();

    /** What is in the vars that each class of code names, as first found. */
    final Map<Class<?>, LazyReach> inVars = new ConcurrentHashMap<>();

    Searches(Attempt attempt) {
      super(0);
    }
  }

  private final LazyValues values;
  private final RefUse refUse;

  private LazyReach(LazyValues values) {
    this.values = values;
    this.refUse = values.refUse();
  }

  /**
   * Searches from a body, the vars that it names, and the lazy values in this thread's bindings,
   * which it will be given.
   */
  public static LazyReach of(Attempt attempt, Object body) {
    for (Class<?> code : NamedVars.codeOf(body)) {
      LazyReach global = inVars(attempt, code);
      if (!global.mayRunAhead()) {
        return global;
      }
    }
    Object[] bound = Conveyance.capture().values(LazyReach::isLazy);
    return search(attempt, bound.length == 0 ? body : List.of(body, bound));
  }

  /** A var may lead to the whole heap, so this looks only into lazy values and collections. */
  private static LazyReach inVars(Attempt attempt, Class<?> code) {
    Map<Class<?>, LazyReach> known = searches(attempt).inVars;
    LazyReach found = known.get(code);
    if (found == null) {
      List<Object> values = NamedVars.values(List.of(code));
      values.removeIf(value -> !(value instanceof Delay || value instanceof IPersistentCollection));
      found = search(attempt, values.toArray());
      known.put(code, found);
    }
    return found;
  }

  private static LazyReach search(Attempt attempt, Object... roots) {
    return new LazyReach(LazyValues.reachableFrom(searches(attempt).cache, roots));
  }

  private static Searches searches(Attempt attempt) {
    return attempt.outermost().participant(Searches.class, Searches::new);
  }

  static boolean isLazy(@Nullable Object value) {
    return value instanceof LazySeq || value instanceof Delay;
  }

  /**
   * Called before a scope gets a value that other code of its transaction has made. If the scope
   * runs on a guess and the value is lazy and uses refs, the attempt runs again without guessing.
   */
  public static void beforeHandingTo(Scope scope, @Nullable Object value, @Nullable Ref source) {
    if (value != null
        && !(value instanceof Number)
        && Speculation.readsOf(scope) != null
        && !search(scope.attempt(), value).mayRunAhead()) {
      throw Inlining.rerunWithout(scope, null, source);
    }
  }

  /** Whether none of the values is likely to use refs. */
  public boolean mayRunAhead() {
    return refUse != RefUse.LIKELY;
  }

  /** Whether a run could leave a trace in one. */
  public boolean mayLeak() {
    return refUse != RefUse.NONE;
  }

  /** Whether this thread is in the middle of realizing one of the lazy seqs. */
  public boolean isBeingRealized() {
    return !values.isEmpty() && values.seqsInProgress().findAny().isPresent();
  }

  /** Whether some run may have left such a trace. */
  public boolean hasLeaked() {
    return mayLeak() && values.anyTouched();
  }
}
