package weft.futures;

import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.FutureOrder;
import weft.TxTask;
import weft.engine.Scope;
import weft.speculation.SpeculativeBody;

/** The way into this package. */
public final class Futures {
  private Futures() {}

  /** Starts a future in the running transaction; {@code site} is where the code did so. */
  public static <T extends @Nullable Object> TxTask<T> submit(
      FutureOrder order, Supplier<? extends T> body, String site) {
    Scope scope = Scope.require("submit");
    SpeculativeBody work = new SpeculativeBody(scope, body, site);
    return order == FutureOrder.STRONG
        ? Sequence.submit(scope, work)
        : WeakFuture.submit(scope, work, order == FutureOrder.WEAK_DETACH);
  }

  static IllegalStateException joinedTooEarly(String future) {
    return new IllegalStateException(
        "The "
            + future
            + " is joined by itself or by a future that comes before it, in a cycle. Join it only"
            + " from code that follows its submit.");
  }

  static IllegalStateException retriesForNothing(String future) {
    return new IllegalStateException(
        "The "
            + future
            + " called retry having read no ref, so nothing could wake it. Read the refs that it is"
            + " waiting for first.");
  }

  static IllegalStateException neverHappened(String future) {
    return new IllegalStateException(
        "The "
            + future
            + " has no result here, because its submit was undone or its transaction did not"
            + " commit. Pass a future on through a ref or a return value, not a side effect.");
  }

  static IllegalStateException joinsItself(String future) {
    return new IllegalStateException(
        "The " + future + " joins itself, in a cycle. Make it finish without its own result.");
  }
}
