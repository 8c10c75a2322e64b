package weft.subtransactions;

import clojure.lang.IBlockingDeref;
import clojure.lang.IDeref;
import clojure.lang.IPending;
import java.util.Objects;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;
import weft.TxInterruptedException;
import weft.TxTask;
import weft.bridge.Calls;
import weft.engine.Outcome;
import weft.engine.Scope;
import weft.engine.Wait;

/**
 * What the user holds of a task or future: Java's and Clojure's ways of waiting, all by one method.
 *
 * @param <T> the type of the result
 */
public abstract class Handle<T extends @Nullable Object>
    implements TxTask<T>, IDeref, IBlockingDeref, IPending {

  /** For the kinds of task and future. */
  protected Handle() {}

  /** Joins, and returns the outcome; or null, having joined nothing, if the limit is reached. */
  protected abstract @Nullable Outcome await(long limitNanos);

  /** What this is and where it came from, as in "task forked at core.clj:12". */
  protected abstract String describe();

  /** Polls for a condition, in a transaction or out of one, and returns false at the limit. */
  protected final boolean poll(BooleanSupplier over, long limitNanos) {
    return waitHere().atMost(limitNanos).poll(over);
  }

  /** A wait for this by the current thread, in a transaction or out of one. */
  protected final Wait waitHere() {
    return Wait.in(Scope.current(), () -> "the " + describe());
  }

  @Override
  public final T join() {
    return Objects.requireNonNull(await(Wait.FOREVER)).<T>get();
  }

  // Throws what Future declares. It cannot say so, since Clojure 1.12's IDeref has a get() too.
  @Override
  public final T get() {
    try {
      return report(Objects.requireNonNull(awaitChecked(Wait.FOREVER)));
    } catch (InterruptedException | ExecutionException e) {
      throw Calls.rethrow(e);
    }
  }

  @Override
  public final T get(long timeout, TimeUnit unit)
      throws InterruptedException, ExecutionException, TimeoutException {
    Outcome outcome = awaitChecked(Math.max(0, unit.toNanos(timeout)));
    if (outcome == null) {
      throw new TimeoutException("The " + describe() + " has not finished.");
    }
    return report(outcome);
  }

  private @Nullable Outcome awaitChecked(long limitNanos) throws InterruptedException {
    try {
      return await(limitNanos);
    } catch (TxInterruptedException e) {
      Thread.interrupted();
      throw new InterruptedException(e.getMessage());
    }
  }

  @SuppressWarnings({"unchecked", "NullAway"}) // The body returned a T.
  private T report(Outcome outcome) throws ExecutionException {
    if (outcome.failure() != null) {
      throw new ExecutionException(outcome.failure());
    }
    return (T) outcome.value();
  }

  @Override
  public final T deref() {
    return join();
  }

  @Override
  public final @Nullable Object deref(long millis, @Nullable Object timeoutValue) {
    Outcome outcome = await(Math.max(0, TimeUnit.MILLISECONDS.toNanos(millis)));
    return outcome == null ? timeoutValue : outcome.<@Nullable Object>get();
  }

  @Override
  public final boolean isRealized() {
    return isDone();
  }

  @Override
  public final boolean cancel(boolean mayInterruptIfRunning) {
    return false;
  }

  @Override
  public final boolean isCancelled() {
    return false;
  }

  @Override
  public final String toString() {
    return describe() + (isDone() ? ", finished" : ", unfinished");
  }
}
