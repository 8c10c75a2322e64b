package weft.engine;

import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.TxInterruptedException;
import weft.TxOptions;
import weft.bridge.Calls;
import weft.bridge.CoreTransactionProxy;
import weft.bridge.OutOfLine;
import weft.bridge.Signal;
import weft.log.Chain;
import weft.reporting.Misuse;
import weft.reporting.Recorder;

/**
 * The attempt loop, and what lasts from one attempt to the next. An instance is made at the first
 * need, so an uncontended transaction has none.
 */
public final class Transaction {
  private static final Function<Supplier<?>, @Nullable Object> RUN_NESTED =
      OutOfLine.<Supplier<?>, @Nullable Object>unary(Supplier::get);

  final TxOptions options;
  final @Nullable Deadline deadline;
  final ContentionManager contention;

  /** Why there must be no further attempt, whatever doomed the current one. */
  volatile @Nullable Abort verdict;

  private @Nullable Map<Class<?>, Object> memory;
  private @Nullable Chain<Runnable> cleanUps;

  Transaction(TxOptions options, @Nullable Deadline deadline, long birth) {
    this.options = options;
    this.deadline = deadline;
    this.contention = new ContentionManager(this, birth);
  }

  /** Whether this thread is in a transaction of either engine. */
  public static boolean isRunning() {
    return CoreTransactionProxy.inTransaction() || Scope.current() != null; // As in a Decider.
  }

  /**
   * Runs the body as a transaction, or as part of the one of either engine that is running. In the
   * second case the options are ignored.
   */
  @SuppressWarnings({"NullAway", "unchecked"}) // The result is the body's.
  public static <T extends @Nullable Object> T run(TxOptions options, Supplier<T> body) {
    ThreadContext thread = ThreadContext.current();
    if (thread.scope != null) {
      return thread.proxy.isSuspended()
          ? thread.proxy.<T>runResumed(body::get)
          : (T) RUN_NESTED.apply(body);
    }
    Transaction transaction = null;
    while (true) {
      Attempt attempt = thread.attempt();
      if (!thread.proxy.open()) {
        return body.get();
      }
      T result = null;
      Throwable thrown = null;
      try {
        thread.scope = attempt.root;
        if (transaction == null) {
          attempt.begin(options);
        } else {
          attempt.begin(transaction);
        }
        result = attempt.run(body);
      } catch (Throwable t) {
        thrown = t;
        // These do something only after a stack overflow in the commit.
        attempt.quickCommit.release();
        attempt.commit.release();
      } finally {
        thread.scope = null;
        thread.proxy.close();
      }
      if (attempt.isCommitted) {
        Recorder.committed(options);
        if (thrown == null && attempt.clearIfUneventful()) {
          thread.countUse();
        } else {
          conclude(thread, attempt, thrown);
        }
        return result;
      }
      transaction = recover(thread, attempt, thrown);
      thread = ThreadContext.current(); // Recycling may have replaced it.
    }
  }

  /** Runs the watches, sends and hooks of a commit: all of them, whichever throw. */
  private static void conclude(ThreadContext thread, Attempt attempt, @Nullable Throwable thrown) {
    Chain<Runnable> notifications = attempt.notifications;
    Chain<Runnable> effects = attempt.root.writes.effects();
    attempt.end(true);
    Transaction transaction = attempt.transactionIfAny();
    Chain<Runnable> cleanUps = transaction == null ? null : transaction.cleanUps();
    thread.recycle(attempt);
    Throwable first = Signal.is(thrown) ? null : thrown;
    first = runAll(notifications, first);
    first = runAll(effects, first);
    first = runAll(cleanUps, first);
    if (first != null) {
      throw Calls.rethrow(first);
    }
  }

  private static @Nullable Throwable runAll(
      @Nullable Chain<Runnable> actions, @Nullable Throwable first) {
    if (actions == null) {
      return first;
    }
    return actions.earlier() == null
        ? Calls.run(actions.last(), first)
        : Calls.runAll(Chain.after(0, actions), first);
  }

  /** Cleans up after a failed attempt. Then it throws, or waits until it is time for the next. */
  private static Transaction recover(
      ThreadContext thread, Attempt attempt, @Nullable Throwable thrown) {
    Abort abort = attempt.fail(thrown);
    Transaction transaction = attempt.transaction();
    try {
      transaction.prepareNextAttempt(
          thread, attempt, Objects.requireNonNullElse(transaction.verdict, abort));
      return transaction;
    } catch (Throwable t) {
      transaction.contention.abandon();
      throw Calls.rethrow(Objects.requireNonNull(runAll(transaction.cleanUps(), t)));
    }
  }

  private void prepareNextAttempt(ThreadContext thread, Attempt failed, Abort abort) {
    Pause pause = abort.pause();
    Runnable wait = null;
    try {
      Recorder.aborted(options, abort.cause(), abort.ref());
      Recorder.blamed(abort.ref(), abort.part());
      if (abort.isFinal()) {
        throw failure(abort, options.name());
      } else if (pause != null) {
        wait = pause.prepare(failed);
      } else if (abort.isLoss()) {
        contention.countLoss(failed, abort);
      }
    } finally {
      thread.recycle(failed);
    }
    if (wait != null) {
      wait.run();
    } else if (abort.isLoss()) {
      contention.backOff(abort);
    }
    if (deadline != null && Deadline.nanosLeft(deadline) <= 0) {
      throw deadline.exception();
    }
  }

  /** Throws what a final abort means for the caller. Write {@code throw failure(...)}. */
  static RuntimeException failure(Abort abort, @Nullable String name) {
    Throwable verdict = abort.verdict();
    if (verdict != null) {
      throw Calls.rethrow(verdict);
    }
    Thread.currentThread().interrupt();
    return new TxInterruptedException(
        Misuse.describeTransaction(name)
            + " was interrupted while it waited, and changed nothing.");
  }

  /** The transaction's standing among those that it conflicts with. */
  public ContentionManager contention() {
    return contention;
  }

  /** What a feature wants to remember for later attempts, made on first use. */
  public synchronized <T> T remember(Class<T> type, Supplier<T> make) {
    memory = memory == null ? new HashMap<>() : memory;
    return type.cast(memory.computeIfAbsent(type, key -> make.get()));
  }

  /** Runs an action once the outcome is settled, just before the caller learns of it. */
  public synchronized void atEnd(Runnable cleanUp) {
    cleanUps = new Chain<>(cleanUps, cleanUp);
  }

  private synchronized @Nullable Chain<Runnable> cleanUps() {
    return cleanUps;
  }
}
