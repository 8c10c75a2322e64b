package weft.futures;

import java.util.Objects;
import java.util.concurrent.atomic.AtomicReference;
import weft.engine.Scope;
import weft.log.Changes;
import weft.speculation.Speculation;
import weft.speculation.SpeculativeBody;
import weft.speculation.SpeculativeRun;
import weft.speculation.Validation;
import weft.speculation.ValueReadSet;

/**
 * A run of a weak future ahead of its join, in a tentative attempt. Joiners in several transactions
 * may validate it at once, and each decides for itself whether it holds.
 */
final class WeakRun extends SpeculativeRun {
  private enum Fate {
    OPEN,
    /** Some joiner has applied it, so its own futures have to stay valid. */
    APPLIED,
    REJECTED
  }

  private final AtomicReference<Fate> fate = new AtomicReference<>(Fate.OPEN);

  /** Makes a run on the scope's present state. */
  WeakRun(Scope scope, SpeculativeBody body) {
    super(scope, Kind.TENTATIVE, scope.changes(), true, null, body);
    attach(scope);
  }

  /** Checks the run's reads against a scope's present state, which makes them the scope's own. */
  Validation validationIn(Scope scope) {
    return new Validation(this, read -> holds(scope, read));
  }

  private static boolean holds(Scope scope, ValueReadSet.Read read) {
    return switch (read.use()) {
      case VALUE -> scope.get(read.ref()) == read.value();
      case VIEW ->
          Objects.requireNonNull(read.view())
              .holdsFor(read, scope.written(read.ref()), scope, Speculation.readsOf(scope));
      case ENSURE -> {
        scope.ensure(read.ref());
        yield true;
      }
      case SET -> {
        ValueReadSet outer = Speculation.readsOf(scope);
        if (outer != null) {
          outer.recordSet(read.ref(), scope.written(read.ref()));
        }
        yield read.holdsFor(scope.written(read.ref()));
      }
    };
  }

  /** Applies a run that has passed its validation, or returns false if it cannot be used. */
  boolean tryApplyTo(Scope scope) {
    Changes merged = appliedTo(scope, scope.changes());
    if (merged == null || isStopped() || !tryDecide(Fate.APPLIED)) {
      return false;
    }
    scope.replaceChanges(merged);
    return true;
  }

  /** Returns whether the run may be stopped, as no joiner has applied it or will. */
  boolean tryReject() {
    return tryDecide(Fate.REJECTED);
  }

  private boolean tryDecide(Fate wanted) {
    return fate.compareAndSet(Fate.OPEN, wanted) || fate.get() == wanted;
  }
}
