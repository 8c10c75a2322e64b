package weft.futures;

import org.jspecify.annotations.Nullable;
import weft.engine.Scope;
import weft.log.Changes;
import weft.speculation.SpeculativeBody;
import weft.speculation.SpeculativeRun;
import weft.speculation.ValueReadSet;

/** One run of a strong future's body. */
final class StrongRun extends SpeculativeRun {
  final Scope submitter;

  /** Grows with each submit of a scope, and is the same for all the runs of one future. */
  final long position;

  /** Makes a run on {@code state}, which is the sequential program's unless it is a guess. */
  StrongRun(
      Scope submitter,
      long position,
      Changes state,
      boolean isGuess,
      @Nullable ValueReadSet enclosing,
      SpeculativeBody body) {
    super(submitter, Kind.FUTURE, state, isGuess, enclosing, body);
    this.submitter = submitter;
    this.position = position;
    attach(submitter);
  }

  /** Whether the code in {@code scope} is part of this future, or of one that comes before it. */
  boolean endsAfter(Scope scope) {
    for (Scope inner = scope; running(joinRootOf(inner)) instanceof StrongRun outer; ) {
      if (outer.submitter == submitter) {
        return outer.position <= position;
      }
      inner = outer.submitter;
    }
    return false;
  }
}
