package weft.undo;

import weft.engine.Decider;
import weft.engine.Interceptor;
import weft.engine.Scope;
import weft.reporting.Misuse;

/** {@code before-commit}: an outside effect whose success decides the commit. */
public final class BeforeCommit extends Decider {
  /** Refuses even a read, which could wait for a lock while this commit holds its own. */
  private static final class NoRefs extends Interceptor {
    NoRefs() {
      super(0, true);
    }

    @Override
    protected void beforeLeavingSeal(String operation) {
      throw Misuse.together(
          operation,
          "a before-commit function",
          "The transaction's refs are locked by then. Work out what the function needs in the"
              + " body, and close over it.");
    }
  }

  private final Runnable action;

  private BeforeCommit(Runnable action) {
    this.action = action;
  }

  /** Makes the action the decider of the running transaction. */
  public static void register(Runnable action) {
    Scope scope = Scope.require("before-commit");
    BeforeCommit decider = new BeforeCommit(action);
    // A tentative run may land in another transaction than the one whose changes it started from.
    // The commit looks again, for that case and for deciders that meet in a join.
    if (!scope.attempt().isTentative() && Decider.in(scope) != null) {
      throw decider.refuseSecond();
    }
    scope.afterCommit(decider);
  }

  @Override
  protected void decide(Scope aside) {
    aside.add(new NoRefs());
    action.run();
  }

  @Override
  public RuntimeException refuseSecond() {
    return new IllegalStateException(
        "A second before-commit is refused: a transaction, or a group that commits together through"
            + " communicators, can have only one, since the second could fail after the first had"
            + " acted. Do both in one function, or move one to on-commit.");
  }
}
