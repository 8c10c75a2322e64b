package weft.undo;

import java.util.List;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.TxOptions;
import weft.communicators.Publications;
import weft.engine.Nested;
import weft.engine.Participant;
import weft.engine.Scope;
import weft.engine.Transaction;
import weft.reporting.Misuse;
import weft.subtransactions.Subtransaction;
import weft.subtransactions.TaskTree;
import weft.subtransactions.TreeNode;

/** {@code nested}: closed nesting, in which an exception undoes the body alone. */
public final class Undoing {
  /**
   * Stops an attempt from committing what it could not undo. It waits for the commit so that an
   * exception which nobody catches, and which undoes everything, reaches the caller as it is.
   */
  private static final class HalfUndone extends Participant {
    private final Throwable failure;

    HalfUndone(Throwable failure) {
      super(2);
      this.failure = failure;
    }

    @Override
    protected void beforeCommit() {
      IllegalStateException refusal =
          Misuse.together(
              "A communicator",
              "a nested whose exception is then caught",
              "Others may have seen the write, so it cannot be taken back alone. Use txcommatomic"
                  + " in place of nested, or let the exception end the transaction.");
      refusal.initCause(failure);
      throw refusal;
    }
  }

  private Undoing() {}

  /** Runs the body in the running transaction, or else as a new one. */
  public static <T extends @Nullable Object> T nested(Supplier<T> body) {
    if (!Transaction.isRunning()) {
      return Transaction.run(TxOptions.DEFAULT, body);
    }
    Scope scope = Scope.require("nested");
    scope.settle(); // So that every child counted from here on is the body's own.
    int firstChild = TreeNode.childCount(scope);
    int shown = Publications.writesIn(scope);
    Nested nested = Nested.run(scope, body);
    Throwable failure = nested.outcome().failure();
    if (failure != null) {
      nested.start().rollBack();
      List<Subtransaction> stopped = TreeNode.childrenFrom(scope, firstChild);
      TaskTree.awaitChildren(scope, stopped);
      if (Publications.writesIn(scope) != shown || Publications.in(stopped)) {
        HalfUndone unused =
            scope.attempt().participant(HalfUndone.class, it -> new HalfUndone(failure));
      }
    }
    return nested.outcome().<T>get();
  }
}
