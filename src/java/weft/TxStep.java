package weft;

import java.util.Objects;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.bridge.ClojureRuntime;
import weft.checkpoints.Continuation;
import weft.checkpoints.Trampoline;

/**
 * What is left to do of a transaction that, on a conflict, resumes from the latest checkpoint
 * before its first stale read instead of starting again.
 *
 * <pre>{@code
 * static TxStep<Long> sum(TxRef<Node> link, long total) {
 *   return TxStep.read(link, node ->
 *       node == null ? TxStep.done(total) : sum(node.next(), total + node.value()));
 * }
 *
 * long total = TxStep.atomically(() -> sum(head, 0));
 * }</pre>
 *
 * <p>The functions are ordinary transactional code, and may use refs in any way. Only {@link #read}
 * and {@link #checkpoint} can be resumed from; other reads are validated too, and fall back to an
 * earlier checkpoint. However steps are nested, running them takes constant stack.
 *
 * <p>A function may run more than once, so no checkpoint is taken while one that is still to run
 * has captured a mutable object, unless the body given to {@link #atomically} captured it too.
 *
 * @param <T> the type of the step's result
 */
public abstract sealed class TxStep<T extends @Nullable Object> {
  static {
    ClojureRuntime.start();
  }

  private TxStep() {}

  /**
   * Runs the steps as one transaction, or as part of the one that is running.
   *
   * @param <T> the type of the result
   * @param body makes the first step, once for each attempt
   * @return the last step's result
   */
  public static <T extends @Nullable Object> T atomically(Supplier<TxStep<T>> body) {
    return atomically(TxOptions.DEFAULT, body);
  }

  /**
   * Like {@link #atomically(Supplier)}, with options.
   *
   * @param <T> the type of the result
   * @param options the transaction's options
   * @param body makes the first step, once for each attempt
   * @return the last step's result
   */
  @SuppressWarnings({"unchecked", "NullAway"}) // The last step's result is a T.
  public static <T extends @Nullable Object> T atomically(
      TxOptions options, Supplier<TxStep<T>> body) {
    Objects.requireNonNull(options, "options");
    return (T) new Runner(Objects.requireNonNull(body, "body")).run(options);
  }

  /**
   * Makes the step that ends with {@code result}.
   *
   * @param <T> the type of the result
   * @param result the result, which may be null
   * @return the step
   */
  public static <T extends @Nullable Object> TxStep<T> done(T result) {
    return new Done<>(result);
  }

  /**
   * Makes the step that reads a ref, and goes on with the step that {@code next} makes.
   *
   * @param <V> the type of the ref's value
   * @param <T> the type of the result
   * @param ref the ref to read
   * @param next makes the next step from the value
   * @return the step
   */
  public static <V extends @Nullable Object, T extends @Nullable Object> TxStep<T> read(
      TxRef<V> ref, Function<? super V, TxStep<T>> next) {
    return new Read<>(Objects.requireNonNull(ref, "ref"), Objects.requireNonNull(next, "next"));
  }

  /**
   * Makes the step whose result is a ref's value.
   *
   * @param <V> the type of the ref's value
   * @param ref the ref to read
   * @return the step
   */
  public static <V extends @Nullable Object> TxStep<V> read(TxRef<V> ref) {
    return TxStep.<V, V>read(ref, TxStep::done);
  }

  /**
   * Makes the step that calls {@code next} when it is reached, for recursion without a read.
   *
   * @param <T> the type of the result
   * @param next makes the next step
   * @return the step
   */
  public static <T extends @Nullable Object> TxStep<T> defer(Supplier<TxStep<T>> next) {
    return new Defer<>(Objects.requireNonNull(next, "next"), false);
  }

  /**
   * Makes the step that asks for a checkpoint, and goes on with {@code next}.
   *
   * @param <T> the type of the result
   * @param next makes the next step
   * @return the step
   */
  public static <T extends @Nullable Object> TxStep<T> checkpoint(Supplier<TxStep<T>> next) {
    return new Defer<>(Objects.requireNonNull(next, "next"), true);
  }

  /**
   * Makes the step that runs this one, then the step that {@code next} makes of its result.
   *
   * @param <R> the type of the new result
   * @param next makes the next step from this one's result
   * @return the step
   */
  public final <R extends @Nullable Object> TxStep<R> then(Function<? super T, TxStep<R>> next) {
    return new Then<>(this, Objects.requireNonNull(next, "next"));
  }

  /**
   * Makes the step that runs this one, and ends with {@code function} of its result.
   *
   * @param <R> the type of the new result
   * @param function gives the new result
   * @return the step
   */
  public final <R extends @Nullable Object> TxStep<R> map(Function<? super T, R> function) {
    Objects.requireNonNull(function, "function");
    return this.<R>then(result -> TxStep.<R>done(function.apply(result)));
  }

  private static final class Done<T extends @Nullable Object> extends TxStep<T> {
    final T result;

    Done(T result) {
      this.result = result;
    }
  }

  private static final class Read<V extends @Nullable Object, T extends @Nullable Object>
      extends TxStep<T> {
    final TxRef<V> ref;
    final Function<? super V, TxStep<T>> next;

    Read(TxRef<V> ref, Function<? super V, TxStep<T>> next) {
      this.ref = ref;
      this.next = next;
    }

    TxStep<T> perform() {
      return next.apply(ref.get());
    }
  }

  private static final class Defer<T extends @Nullable Object> extends TxStep<T> {
    final Supplier<TxStep<T>> next;
    final boolean wantsCheckpoint;

    Defer(Supplier<TxStep<T>> next, boolean wantsCheckpoint) {
      this.next = next;
      this.wantsCheckpoint = wantsCheckpoint;
    }
  }

  private static final class Then<V extends @Nullable Object, T extends @Nullable Object>
      extends TxStep<T> {
    final TxStep<V> first;
    final Function<? super V, TxStep<T>> next;

    Then(TxStep<V> first, Function<? super V, TxStep<T>> next) {
      this.first = first;
      this.next = next;
    }
  }

  /** A step to run, on top of the functions of the {@link Then}s that are waiting for a result. */
  private static final class Frame extends Continuation<Frame> {
    final Object action;
    final @Nullable Frame caller;

    Frame(Object action, @Nullable Frame caller) {
      this.action = action;
      this.caller = caller;
    }

    @Override
    protected @Nullable Frame caller() {
      return caller;
    }

    @Override
    protected @Nullable Object[] values() {
      return new Object[] {action};
    }
  }

  private static final class Runner extends Trampoline<Frame> {
    Runner(Supplier<? extends TxStep<?>> body) {
      super(body);
    }

    @Nullable Object run(TxOptions options) {
      return transact(options);
    }

    @Override
    protected @Nullable Object start() {
      return runFrom((TxStep<?>) ((Supplier<?>) body).get(), null);
    }

    @Override
    protected @Nullable Object proceed(Frame from) {
      // This frame is a checkpoint already, so its step takes none.
      return runFrom(
          from.action instanceof Read<?, ?> read
              ? read.perform()
              : ((Defer<?>) from.action).next.get(),
          from.caller);
    }

    private @Nullable Object runFrom(@Nullable TxStep<?> step, @Nullable Frame waiting) {
      while (true) {
        if (step instanceof Read<?, ?> read) {
          if (--countdown < 0 && mayCheckpoint()) {
            takeCheckpoint(new Frame(read, waiting));
          }
          step = read.perform();
        } else if (step instanceof Then<?, ?> then) {
          waiting = new Frame(then.next, waiting);
          step = then.first;
        } else if (step instanceof Defer<?> defer) {
          if (defer.wantsCheckpoint && mayCheckpointOnRequest()) {
            takeCheckpoint(new Frame(defer, waiting));
          }
          step = defer.next.get();
        } else if (!(step instanceof Done<?> done)) {
          throw new NullPointerException(
              "A function returned null instead of the next step. End with TxStep.done(null).");
        } else if (waiting == null) {
          return done.result;
        } else {
          step = deliver(done.result, waiting);
          waiting = waiting.caller;
        }
      }
    }

    @SuppressWarnings("unchecked") // The frame came from the Then whose first step gave the result.
    private static TxStep<?> deliver(@Nullable Object result, Frame waiting) {
      return ((Function<@Nullable Object, TxStep<?>>) waiting.action).apply(result);
    }
  }
}
