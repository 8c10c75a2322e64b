package weft.speculation;

import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.bridge.Conveyance;
import weft.engine.Attempt;
import weft.engine.Scope;
import weft.subtransactions.TreeNode;

/** Code that may be run ahead of its turn, discarded, and run again. */
public final class SpeculativeBody {
  final Supplier<? extends @Nullable Object> code;
  final long step;
  final LazyReach lazyValues;
  private final String site;

  /** Takes a body from the scope that is running, with the bindings that it has now. */
  public SpeculativeBody(Scope scope, Supplier<? extends @Nullable Object> code, String site) {
    this.site = site;
    this.code = Conveyance.capture().around(code);
    this.step = TreeNode.nextStep(scope, site);
    this.lazyValues = LazyReach.of(scope.attempt(), code);
  }

  /** Where the program started it. */
  public String site() {
    return site;
  }

  /** Whether it may run before its turn in this attempt. */
  public boolean mayRunAhead(Attempt attempt) {
    return lazyValues.mayRunAhead() && !Inlining.isRequired(attempt, site);
  }
}
