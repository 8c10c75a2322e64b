package weft;

import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.bridge.Calls;
import weft.bridge.ClojureRuntime;
import weft.communicators.Blocks;
import weft.engine.Scope;
import weft.engine.Transaction;
import weft.futures.Futures;
import weft.loops.OrderedLoop;
import weft.sleeping.InnerTimeouts;
import weft.subtransactions.Sites;
import weft.tasks.ParallelLoop;
import weft.tasks.Task;
import weft.undo.BeforeCommit;
import weft.undo.Undoing;
import weft.waiting.Blocking;
import weft.waiting.Timer;

/**
 * Transactions, and what can be done inside one.
 *
 * <p>A body may run more than once, so it should have no effects but on refs: put others in {@link
 * #onCommit}. Methods that need a transaction throw {@link IllegalStateException} outside one, and
 * inside one of Clojure's own STM.
 */
public final class Stm {
  static {
    ClojureRuntime.start();
  }

  private Stm() {}

  /**
   * Runs a serializable transaction. Inside another it is part of that one. If the body throws,
   * nothing is committed and the exception reaches the caller as it is.
   *
   * @param <T> the type of the result
   * @param body what to do atomically
   * @return the value of the run that committed
   * @throws TxInterruptedException if the thread is interrupted while the transaction waits
   */
  public static <T extends @Nullable Object> T atomically(Supplier<T> body) {
    return Transaction.run(TxOptions.DEFAULT, body);
  }

  /**
   * Like {@link #atomically(Supplier)}, with no result.
   *
   * @param body what to do atomically
   */
  public static void atomically(Runnable body) {
    Transaction.run(TxOptions.DEFAULT, returningNull(body));
  }

  /**
   * Like {@link #atomically(Supplier)}, with options.
   *
   * @param <T> the type of the result
   * @param options the isolation, timeout and name; inside another weft transaction only the
   *     timeout counts
   * @param body what to do atomically
   * @return the value of the run that committed
   * @throws TxTimeoutException if the timeout runs out
   */
  public static <T extends @Nullable Object> T atomically(TxOptions options, Supplier<T> body) {
    return InnerTimeouts.transact(Objects.requireNonNull(options, "options"), body);
  }

  /**
   * Like {@link #atomically(TxOptions, Supplier)}, with no result.
   *
   * @param options the isolation, timeout and name; inside another weft transaction only the
   *     timeout counts
   * @param body what to do atomically
   */
  public static void atomically(TxOptions options, Runnable body) {
    atomically(options, returningNull(body));
  }

  /**
   * Like {@link #atomically(Supplier)}, for a body that may throw a checked exception.
   *
   * @param <T> the type of the result
   * @param <X> the type of the exception
   * @param body what to do atomically
   * @return the value of the run that committed
   * @throws X as the body threw it, with nothing committed
   */
  public static <T extends @Nullable Object, X extends Exception> T atomicallyChecked(
      TxCallable<T, X> body) throws X {
    return atomicallyChecked(TxOptions.DEFAULT, body);
  }

  /**
   * Like {@link #atomically(Runnable)}, for a body that may throw a checked exception.
   *
   * @param <X> the type of the exception
   * @param body what to do atomically
   * @throws X as the body threw it, with nothing committed
   */
  public static <X extends Exception> void atomicallyChecked(TxRunnable<X> body) throws X {
    atomicallyChecked(TxOptions.DEFAULT, body);
  }

  /**
   * Like {@link #atomically(TxOptions, Supplier)}, for a body that may throw a checked exception.
   *
   * @param <T> the type of the result
   * @param <X> the type of the exception
   * @param options the isolation, timeout and name; inside another weft transaction only the
   *     timeout counts
   * @param body what to do atomically
   * @return the value of the run that committed
   * @throws X as the body threw it, with nothing committed
   */
  public static <T extends @Nullable Object, X extends Exception> T atomicallyChecked(
      TxOptions options, TxCallable<T, X> body) throws X {
    return Stm.<T>atomically(options, Stm.<T>unchecked(body));
  }

  /**
   * Like {@link #atomically(TxOptions, Runnable)}, for a body that may throw a checked exception.
   *
   * @param <X> the type of the exception
   * @param options the isolation, timeout and name; inside another weft transaction only the
   *     timeout counts
   * @param body what to do atomically
   * @throws X as the body threw it, with nothing committed
   */
  public static <X extends Exception> void atomicallyChecked(TxOptions options, TxRunnable<X> body)
      throws X {
    Stm.<@Nullable Void>atomically(options, unchecked(body));
  }

  /**
   * Tells whether this thread is in a transaction.
   *
   * @return true inside a transaction of weft or of Clojure's own STM
   */
  public static boolean inTransaction() {
    return Transaction.isRunning();
  }

  /**
   * Starts a task in this transaction. It sees the refs as they are here and now, and nobody sees
   * its changes before joining it. Every task must be joined before the commit. Outside a
   * transaction this starts a plain asynchronous job.
   *
   * @param <T> the type of the result
   * @param body what to do in parallel
   * @return the task
   */
  public static <T extends @Nullable Object> TxTask<T> fork(Supplier<T> body) {
    return Task.fork(body, Sites.of(body));
  }

  /**
   * Like {@link #fork(Supplier)}, with no result.
   *
   * @param body what to do in parallel
   * @return the task
   */
  public static TxTask<@Nullable Void> fork(Runnable body) {
    return Task.<@Nullable Void>fork(returningNull(body), Sites.of(body));
  }

  /**
   * Applies a function to each item in a task of its own. All start from the present state, and
   * their changes are merged in order. If any throws, nothing is merged, and the exception of the
   * first in order is thrown. This works outside a transaction too.
   *
   * @param <A> the type of the items
   * @param <R> the type of the results
   * @param items the items
   * @param function what to do with each
   * @return the results in the order of the items, as an unmodifiable list
   */
  public static <A extends @Nullable Object, R extends @Nullable Object> List<R> parallelMap(
      Iterable<? extends A> items, Function<? super A, ? extends R> function) {
    List<Supplier<R>> bodies = new ArrayList<>();
    for (A item : items) {
      bodies.add(() -> function.apply(item));
    }
    return Collections.unmodifiableList(ParallelLoop.run(bodies));
  }

  /**
   * Like {@link #parallelMap}, with no results.
   *
   * @param <A> the type of the items
   * @param items the items
   * @param action what to do with each
   */
  public static <A extends @Nullable Object> void parallelForEach(
      Iterable<? extends A> items, Consumer<? super A> action) {
    Stm.<A, @Nullable Void>parallelMap(
        items,
        item -> {
          action.accept(item);
          return null;
        });
  }

  /**
   * Applies a function to each item on every core, with the results, writes, hooks and exception of
   * doing so in order. An item that read a ref too early is done again, so the function may run
   * twice for it. An exception leaves the writes for the items before, and none of its own. Outside
   * a transaction this starts one.
   *
   * @param <A> the type of the items
   * @param <R> the type of the results
   * @param items the items, which are iterated once in each attempt of the transaction
   * @param function what to do with each
   * @return the results in the order of the items, as an unmodifiable list
   */
  public static <A extends @Nullable Object, R extends @Nullable Object> List<R> orderedMap(
      Iterable<? extends A> items, Function<? super A, ? extends R> function) {
    return Collections.unmodifiableList(
        OrderedLoop.<R>run(
            loop -> {
              for (A item : items) {
                loop.accept(() -> function.apply(item));
              }
            },
            Sites.of(function)));
  }

  /**
   * Starts a strongly ordered future: it runs in parallel, yet the transaction's result is that of
   * running the body here. The commit includes it, joined or not.
   *
   * @param <T> the type of the result
   * @param body what to do in parallel
   * @return the future, which may be joined anywhere, also after the commit
   */
  public static <T extends @Nullable Object> TxTask<T> submit(Supplier<T> body) {
    return submit(FutureOrder.STRONG, body);
  }

  /**
   * Starts a future that is atomic with respect to the code between here and its join.
   *
   * @param <T> the type of the result
   * @param order where it may take effect, and what becomes of it if the commit comes first
   * @param body what to do in parallel
   * @return the future
   */
  public static <T extends @Nullable Object> TxTask<T> submit(FutureOrder order, Supplier<T> body) {
    return Futures.submit(order, body, Sites.of(body));
  }

  // A Runnable overload of equal arity would make submit(queue::poll) ambiguous, as poll is
  // overloaded. Java tries a method with varargs only when no other fits, so the overloads below
  // end in an empty one. For the same reason each orElse of Runnables has an overload without
  // varargs.

  /**
   * Like {@link #submit(Supplier)}, with no result.
   *
   * @param body what to do in parallel
   * @param none pass nothing; it keeps a method reference with a result from being ambiguous
   * @return the future
   */
  public static TxTask<@Nullable Void> submit(Runnable body, Void... none) {
    return submit(FutureOrder.STRONG, body);
  }

  /**
   * Like {@link #submit(FutureOrder, Supplier)}, with no result.
   *
   * @param order where it may take effect, and what becomes of it if the commit comes first
   * @param body what to do in parallel
   * @param none pass nothing; it keeps a method reference with a result from being ambiguous
   * @return the future
   */
  public static TxTask<@Nullable Void> submit(FutureOrder order, Runnable body, Void... none) {
    return Futures.<@Nullable Void>submit(order, returningNull(body), Sites.of(body));
  }

  /**
   * Gives up this attempt, and runs it again when a ref that it has read changes. In {@link
   * #orElse(Supplier[])} it gives up the alternative, and in {@link #communicate(Supplier)} the
   * block.
   *
   * @param <T> any type, so that the call fits in an expression
   * @return never
   * @throws IllegalStateException from the transaction, if it has read nothing
   */
  @SuppressWarnings({"TypeParameterUnusedInFormals", "DoNotCallSuggester"})
  public static <T extends @Nullable Object> T retry() {
    throw Blocking.retry();
  }

  /**
   * Takes the first alternative that does not {@link #retry}. The writes of one that does are
   * undone. If all do, this retries, and a change to what any of them read wakes it.
   *
   * @param <T> the type of the result
   * @param alternatives what to try, in order
   * @return the value of the alternative taken
   */
  @SafeVarargs
  @SuppressWarnings("varargs") // The array is only read.
  public static <T extends @Nullable Object> T orElse(Supplier<? extends T>... alternatives) {
    return Blocking.orElse(List.of(alternatives));
  }

  /**
   * Like {@link #orElse(Supplier[])}, for two alternatives.
   *
   * @param <T> the type of the result
   * @param first what to try first
   * @param second what to try second
   * @return the value of the alternative taken
   */
  public static <T extends @Nullable Object> T orElse(
      Supplier<? extends T> first, Supplier<? extends T> second) {
    return Blocking.<T>orElse(List.of(first, second));
  }

  /**
   * Like {@link #orElse(Supplier[])}, for two alternatives with no result.
   *
   * @param first what to try first
   * @param second what to try second
   * @param none pass nothing; it keeps a method reference with a result from being ambiguous
   */
  public static void orElse(Runnable first, Runnable second, Void... none) {
    Stm.<@Nullable Void>orElse(returningNull(first), returningNull(second));
  }

  /**
   * Like {@link #orElse(Supplier[])}, for three alternatives.
   *
   * @param <T> the type of the result
   * @param first what to try first
   * @param second what to try second
   * @param third what to try third
   * @return the value of the alternative taken
   */
  public static <T extends @Nullable Object> T orElse(
      Supplier<? extends T> first, Supplier<? extends T> second, Supplier<? extends T> third) {
    return Blocking.<T>orElse(List.of(first, second, third));
  }

  /**
   * Like {@link #orElse(Supplier[])}, for three alternatives with no result.
   *
   * @param first what to try first
   * @param second what to try second
   * @param third what to try third
   * @param none pass nothing; it keeps a method reference with a result from being ambiguous
   */
  public static void orElse(Runnable first, Runnable second, Runnable third, Void... none) {
    Stm.<@Nullable Void>orElse(returningNull(first), returningNull(second), returningNull(third));
  }

  /**
   * Runs an action once after the commit, outside the transaction and on the thread that started
   * it. If it throws, the commit stands, the other actions still run, and the first exception
   * reaches the transaction's caller.
   *
   * @param action what to do
   */
  public static void onCommit(Runnable action) {
    Scope scope = Scope.running("on-commit");
    scope.afterCommit(Objects.requireNonNull(action, "action"));
  }

  /**
   * Makes one outside effect, such as a database's commit, atomic with this transaction. The action
   * runs at most once, on the thread that started the transaction, when nothing else can still stop
   * the commit. If it throws, nothing is committed and the exception reaches the transaction's
   * caller. Transactions that write a common ref run their actions in commit order, and whoever
   * uses a written ref meanwhile waits.
   *
   * @param action what to do; it may do I/O, and may not touch refs
   * @throws IllegalStateException if the transaction has one already
   */
  public static void beforeCommit(Runnable action) {
    BeforeCommit.register(Objects.requireNonNull(action, "action"));
  }

  /**
   * Like {@link #beforeCommit}, for an action that may throw a checked exception.
   *
   * @param <X> the type of the exception
   * @param action what to do; it may do I/O, and may not touch refs
   * @throws X not from this call but from the outermost transaction; it is declared here so that
   *     {@link #atomicallyChecked(TxRunnable)} passes it on
   */
  public static <X extends Exception> void beforeCommitChecked(TxRunnable<X> action) throws X {
    beforeCommit(unchecked(Objects.requireNonNull(action, "action"))::get);
  }

  /**
   * Runs a body that can fail by itself. If it throws, its writes, commutes and hooks are undone,
   * its reads still count, and the exception goes on. Outside a transaction this starts one.
   *
   * @param <T> the type of the result
   * @param body what to do wholly or not at all
   * @return the body's value
   */
  public static <T extends @Nullable Object> T nested(Supplier<T> body) {
    return Undoing.nested(Objects.requireNonNull(body, "body"));
  }

  /**
   * Like {@link #nested(Supplier)}, with no result.
   *
   * @param body what to do wholly or not at all
   */
  public static void nested(Runnable body) {
    Stm.<@Nullable Void>nested(returningNull(Objects.requireNonNull(body, "body")));
  }

  /**
   * Like {@link #nested(Supplier)}, for a body that may throw a checked exception.
   *
   * @param <T> the type of the result
   * @param <X> the type of the exception
   * @param body what to do wholly or not at all
   * @return the body's value
   * @throws X as the body threw it, with its changes undone
   */
  public static <T extends @Nullable Object, X extends Exception> T nestedChecked(
      TxCallable<T, X> body) throws X {
    return Stm.<T>nested(Stm.<T>unchecked(Objects.requireNonNull(body, "body")));
  }

  /**
   * Like {@link #nested(Runnable)}, for a body that may throw a checked exception.
   *
   * @param <X> the type of the exception
   * @param body what to do wholly or not at all
   * @throws X as the body threw it, with its changes undone
   */
  public static <X extends Exception> void nestedChecked(TxRunnable<X> body) throws X {
    Stm.<@Nullable Void>nested(unchecked(Objects.requireNonNull(body, "body")));
  }

  /**
   * Makes a ref that holds false and becomes true after a delay, so that a timeout can be one
   * alternative of {@link #orElse(Supplier[])}. It takes no thread, and an unreachable one is
   * collected. If a body makes a timer and reads it, the body's next run gets the same one.
   *
   * @param delay how long from now; with zero, the ref is true from the start
   * @return the ref
   * @throws IllegalArgumentException if the delay is negative
   */
  public static TxRef<Boolean> timer(Duration delay) {
    if (Objects.requireNonNull(delay, "delay").isNegative()) {
      throw new IllegalArgumentException(
          "A timer's delay must be 0 or more, but is " + delay + ".");
    }
    return TxRef.wrap(Timer.after(TimeUnit.NANOSECONDS.convert(delay)));
  }

  /**
   * Runs a block whose {@link TxComm} accesses are isolated, and whose writes to them are shown
   * together when it ends. A {@link #retry} in it waits for a communicator that it read, and then
   * runs only the block again. If it throws, its writes are dropped. Outside a transaction this
   * starts one.
   *
   * @param <T> the type of the result
   * @param block what to do
   * @return the block's value
   */
  public static <T extends @Nullable Object> T communicate(Supplier<T> block) {
    return Blocks.run(block);
  }

  /**
   * Like {@link #communicate(Supplier)}, with no result.
   *
   * @param block what to do
   */
  public static void communicate(Runnable block) {
    Blocks.run(returningNull(block));
  }

  private static <T extends @Nullable Object> Supplier<T> unchecked(TxCallable<T, ?> body) {
    return () -> {
      try {
        return body.call();
      } catch (Exception e) {
        throw Calls.rethrow(e);
      }
    };
  }

  private static Supplier<@Nullable Void> unchecked(TxRunnable<?> body) {
    TxCallable<@Nullable Void, Exception> call =
        () -> {
          body.run();
          return null;
        };
    return Stm.<@Nullable Void>unchecked(call);
  }

  static Supplier<@Nullable Void> returningNull(Runnable body) {
    return () -> {
      body.run();
      return null;
    };
  }
}
