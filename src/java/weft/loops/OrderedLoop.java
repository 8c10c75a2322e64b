package weft.loops;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.TxOptions;
import weft.bridge.Calls;
import weft.bridge.Conveyance;
import weft.engine.Savepoint;
import weft.engine.Scope;
import weft.engine.Transaction;
import weft.speculation.Inlining;
import weft.speculation.LazyReach;
import weft.speculation.Speculation;
import weft.speculation.ValueReadSet;

/**
 * Gathers a loop's elements into batches, and has each batch run.
 *
 * <p>The code that produces the elements, such as a lazy seq or a {@code :while}, is part of the
 * sequential program too. It may get ahead of the elements for as long as it uses no ref. When it
 * does use one, the elements gathered so far are run first.
 *
 * @param <T> the type of the elements' values
 */
public final class OrderedLoop<T extends @Nullable Object> implements Speculation.Pending {
  /** Bounds the memory for elements that have not run, even if there is no end to them. */
  private static final int LARGEST_BATCH = 1 << 15;

  private final Scope scope;
  private final String site;
  private final Conveyance conveyance = Conveyance.capture();
  private final List<T> values = new ArrayList<>();
  private final Pace pace = new Pace();
  private final @Nullable ValueReadSet enclosing;
  private List<Supplier<? extends T>> gathered = new ArrayList<>();

  /** What an element threw. It is held back, so as not to pass through the producing code. */
  private @Nullable Throwable failure;

  private @Nullable Savepoint atFailure;

  private OrderedLoop(Scope scope, String site) {
    this.scope = scope;
    this.site = site;
    this.enclosing = Speculation.readsOf(scope);
  }

  /**
   * Runs a loop, in a new transaction if none is running, and returns its values in order.
   *
   * @param producer passes the body of each element in turn to its argument
   * @param site where the program has the loop
   */
  public static <T extends @Nullable Object> List<T> run(
      Consumer<Consumer<Supplier<? extends T>>> producer, String site) {
    return Transaction.run(
        TxOptions.DEFAULT,
        () -> {
          Scope scope = Scope.require("ordered-for");
          scope.settle();
          return new OrderedLoop<T>(scope, site).drain(producer);
        });
  }

  private List<T> drain(Consumer<Consumer<Supplier<? extends T>>> producer) {
    try {
      producer.accept(this::add);
    } finally {
      // Even if the producer has thrown, the elements before that come first.
      settle();
      throwAnyFailure();
    }
    return values;
  }

  private void add(Supplier<? extends T> body) {
    boolean isDue = gathered.size() + 1 == LARGEST_BATCH;
    if (gathered.isEmpty()) {
      throwAnyFailure();
      scope.settle();
      // An element that reaches a lazy seq that uses refs may reach the very one that produces it.
      isDue =
          !LazyReach.of(scope.attempt(), body).mayRunAhead()
              || Inlining.isRequired(scope.attempt(), site);
      // Nothing is recorded in this read set, since any read ends the gathering first.
      Speculation.set(
          scope, this, enclosing != null ? enclosing : new ValueReadSet(scope.changes(), null));
    }
    gathered.add(body);
    if (isDue) {
      settle();
    }
  }

  private void throwAnyFailure() {
    if (failure != null) {
      if (atFailure != null) {
        atFailure.rollBack(); // The sequential producer would not have gone on.
      }
      throw Calls.rethrow(failure);
    }
  }

  @Override
  public void poll() {
    if (!gathered.isEmpty() && LazyReach.of(scope.attempt(), gathered.get(0)).isBeingRealized()) {
      // The element would run in the middle of realizing a seq that it may use itself.
      Error unused = Inlining.rerunWithout(scope, site, null);
    }
    settle();
  }

  @Override
  public void settle() {
    if (gathered.isEmpty()) {
      return;
    }
    List<Supplier<? extends T>> bodies = gathered;
    gathered = new ArrayList<>();
    Speculation.set(scope, null, enclosing);
    try {
      List<T> unused =
          conveyance.around(new Batch<T>(scope, site, pace, bodies, values)::run).get();
    } catch (Throwable t) {
      failure = t;
      atFailure = scope.mustStop() ? null : scope.savepoint();
    }
  }
}
