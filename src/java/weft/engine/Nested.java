package weft.engine;

import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The extension point for forms that run a body and may undo it: a savepoint, and how the body
 * ended. The form decides what to keep. To pass the outcome on, it calls {@code outcome().get()}. A
 * rollback restores the scope and its interceptors and nothing else: it does not wait for the
 * children that it stops, nor undo what a participant has shown to others.
 *
 * @param start the moment before the body
 * @param outcome how the body ended; if it retried, the scope is still unwinding
 */
public record Nested(Savepoint start, Outcome outcome) {
  /** Settles the scope, takes a savepoint, and runs the body. */
  public static Nested run(Scope scope, Supplier<? extends @Nullable Object> body) {
    scope.settle();
    Savepoint start = scope.savepoint();
    try {
      return new Nested(start, scope.evaluate(body));
    } finally {
      scope.openSavepoints--;
    }
  }

  /** Undoes the body if it threw, and passes its outcome on. */
  @SuppressWarnings("TypeParameterUnusedInFormals") // The body's type.
  public <T extends @Nullable Object> T undoingFailure() {
    if (outcome.failure() != null) {
      start.rollBack();
    }
    return outcome.<T>get();
  }
}
