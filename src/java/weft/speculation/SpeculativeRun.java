package weft.speculation;

import clojure.lang.Ref;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.engine.Scope;
import weft.log.Changes;
import weft.reporting.Recorder;
import weft.subtransactions.JoinHistory;
import weft.subtransactions.Joins;
import weft.subtransactions.Subtransaction;
import weft.subtransactions.TaskTree;

/**
 * One run of a body that may be ahead of its turn. It records what it takes from the state that it
 * starts on. A {@link Validation} then says whether the state at its turn would have given it the
 * same, in which case it is {@linkplain #appliedTo applied}, and otherwise it is {@linkplain
 * #discard discarded}. A run that starts at its turn has nothing to validate.
 */
public class SpeculativeRun extends Subtransaction {
  /** What the run has read, if its state is a guess. */
  final @Nullable ValueReadSet guesses;

  private final SpeculativeBody body;

  /**
   * Makes a run. It still has to be attached.
   *
   * @param isGuess whether {@code state} may differ from the state at the body's turn
   * @param enclosing the reads of the speculative run that this one is part of, if any
   */
  @SuppressWarnings("this-escape") // Only the scope is used, which is complete.
  public SpeculativeRun(
      Scope parent,
      Kind kind,
      Changes state,
      boolean isGuess,
      @Nullable ValueReadSet enclosing,
      SpeculativeBody body) {
    super(parent, kind, state, body.step, body.code);
    this.guesses = isGuess ? new ValueReadSet(state, enclosing) : null;
    this.body = body;
    Speculation.set(scope(), null, isGuess ? guesses : enclosing);
  }

  /** Whether it started on a guess. */
  public final boolean isGuess() {
    return guesses != null;
  }

  /**
   * A state followed by the changes of this run, which is done; or null if only running it on that
   * state can tell what happens.
   */
  public final @Nullable Changes appliedTo(Scope scope, Changes state) {
    JoinHistory end = end();
    return end == null ? state : Joins.inOrder(scope, state, start().changes(), end.changes());
  }

  /**
   * Stops a run that has failed its validation in a scope, and reports that. If it has left a trace
   * in a lazy value, the attempt that made that value runs again, with the body at its turn.
   */
  public final void discard(Scope scope, AbortCause cause, @Nullable Ref stale) {
    Recorder.aborted(scope.attempt().options(), cause, stale);
    stop();
    if (body.lazyValues.mayLeak() && attempt().outermost() == scope.attempt().outermost()) {
      TaskTree.awaitChildren(scope, List.of(this));
      if (body.lazyValues.hasLeaked()) {
        throw Inlining.rerunWithout(scope, body.site(), stale);
      }
    }
  }

  /** Where the program started its body. */
  protected final String site() {
    return body.site();
  }

  @Override
  public String describe() {
    return "the future submitted at " + body.site();
  }
}
