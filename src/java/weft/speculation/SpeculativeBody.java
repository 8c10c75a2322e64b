package weft.speculation;

import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.bridge.Conveyance;
import weft.engine.Attempt;
import weft.engine.Participant;
import weft.engine.Scope;
import weft.inspection.LazyValues;
import weft.inspection.RefUse;
import weft.subtransactions.TreeNode;

/**
 * Code that may be run ahead of its turn, discarded, and run again.
 *
 * <p>A lazy seq or a delay runs once whatever happens to the run that realizes it. If it uses refs,
 * the next run would trust its stale reads and lose its writes. So a body that can reach such a
 * value is not run ahead. Where that cannot be told in advance, it is found out afterwards.
 */
public final class SpeculativeBody {
  /** What the attempt's searches have learnt of large collections. */
  private static final class Searches extends Participant {
    final LazyValues.Cache cache = new LazyValues.Cache();

    Searches(Attempt attempt) {
      super(0);
    }
  }

  final Supplier<? extends @Nullable Object> code;
  final long step;
  private final String site;
  private final LazyValues lazyValues;
  private final RefUse refUse;

  /** Takes a body from the scope that is running, with the bindings that it has now. */
  public SpeculativeBody(Scope scope, Supplier<? extends @Nullable Object> code, String site) {

    this.site = site;
    this.code = Conveyance.capture().around(code);
    this.step = TreeNode.nextStep(scope, site);
    Searches searches = scope.attempt().outermost().participant(Searches.class, Searches::new);
    this.lazyValues = LazyValues.reachableFrom(searches.cache, code);
    this.refUse = lazyValues.refUse();
  }

  /** Where the program started it. */
  public String site() {
    return site;
  }

  /** Whether it may run before its turn in this attempt. */
  public boolean mayRunAhead(Attempt attempt) {
    return refUse != RefUse.LIKELY && !Inlining.isRequired(attempt, site);
  }

  /** Whether a run could leave a trace in a lazy value. */
  boolean mayLeak() {
    return refUse != RefUse.NONE;
  }

  /** Whether some run may have. */
  boolean hasLeaked() {
    return mayLeak() && lazyValues.anyTouched();
  }
}
