package weft.engine;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.TxOptions;
import weft.bridge.Calls;
import weft.bridge.Hook;
import weft.log.Chain;

/** The attempt loop. */
public final class Transactions {
  private Transactions() {}

  /** Whether this thread is in a transaction of either engine. */
  public static boolean isRunning() {
    return Hook.inTransaction();
  }

  /** Runs the body as a transaction, or as part of the one of either engine that is running. */
  @SuppressWarnings("NullAway") // An attempt that committed has a result.
  public static <T extends @Nullable Object> T run(TxOptions options, Supplier<T> body) {
    ThreadContext thread = ThreadContext.current();
    if (thread.scope != null) {
      Duration timeout = options.timeout();
      return timeout == null ? body.get() : InnerTimeouts.run(thread.scope, options, timeout, body);
    }
    Contention contention = null;
    while (true) {
      Attempt attempt = thread.attempt();
      if (!thread.hook.open()) {
        return body.get();
      }
      T result = null;
      Throwable thrown = null;
      try {
        thread.scope = attempt.root;
        if (contention == null) {
          attempt.begin(options);
        } else {
          attempt.begin(contention);
        }
        result = attempt.root.evaluate(body);
        attempt.tryCommit();
      } catch (Throwable t) {
        thrown = t;
        // These do something only after a stack overflow in the commit.
        attempt.quickCommit.release();
        attempt.commit.release();
      } finally {
        thread.scope = null;
        thread.hook.close();
      }
      if (attempt.isCommitted) {
        conclude(thread, attempt, thrown);
        return result;
      }
      contention = recover(thread, attempt, thrown);
      thread = ThreadContext.current(); // Recycling may have replaced it.
    }
  }

  /** Runs the watches, sends and hooks of a commit: all of them, whichever throw. */
  private static void conclude(ThreadContext thread, Attempt attempt, @Nullable Throwable thrown) {
    Recorder.committed(attempt.options());
    if (thrown == null && attempt.isUneventful() && !attempt.root.writes.hasEffects()) {
      thread.recycle(attempt);
      return;
    }
    Chain<Runnable> notifications = attempt.notifications;
    Chain<Runnable> effects = attempt.root.writes.effects();
    attempt.end(true);
    thread.recycle(attempt);
    if (notifications != null || effects != null || thrown != null) {
      List<Runnable> all = new ArrayList<>(Chain.after(0, notifications));
      all.addAll(Chain.after(0, effects));
      runAll(all, thrown instanceof Signal ? null : thrown);
    }
  }

  @SuppressWarnings("ReferenceEquality") // An exception cannot suppress itself.
  private static void runAll(List<Runnable> actions, @Nullable Throwable first) {
    for (Runnable action : actions) {
      try {
        action.run();
      } catch (Throwable t) {
        if (first == null) {
          first = t;
        } else if (first != t) {
          first.addSuppressed(t);
        }
      }
    }
    if (first != null) {
      throw Calls.rethrow(first);
    }
  }

  /** Cleans up after a failed attempt. Then it throws, or waits until it is time for the next. */
  private static Contention recover(
      ThreadContext thread, Attempt attempt, @Nullable Throwable thrown) {
    Abort abort = diagnose(attempt, thrown);
    Contention contention = attempt.contention();
    Deadline retried = abort.cause() == AbortCause.RETRY ? attempt.root.timeouts.retried : null;
    Waiter waiter;
    try {
      Recorder.aborted(attempt.options(), abort.cause(), abort.ref());
      waiter = abort.cause() == AbortCause.RETRY ? Waiter.afterRetry(attempt) : null;
    } finally {
      thread.recycle(attempt);
    }
    if (abort.verdict() != null) {
      throw Calls.rethrow(abort.verdict());
    }
    Deadline deadline = Deadline.earlier(contention.deadline, retried);
    try {
      switch (abort.cause()) {
        case INTERRUPTED -> throw contention.interrupted();
        case EARLY_READ -> {} // Nobody else is at fault, so there is nobody to wait for.
        default -> {
          if (waiter != null) {
            waiter.sleep(contention, deadline);
          } else {
            contention.backOff(abort);
          }
        }
      }
      if (deadline != null && Deadline.nanosLeft(deadline) <= 0) {
        throw deadline.exception();
      }
      return contention;
    } catch (Throwable t) {
      contention.abandon();
      throw t;
    }
  }

  /** Ends a failed attempt, and says why it failed. */
  private static Abort diagnose(Attempt attempt, @Nullable Throwable thrown) {
    Abort abort = attempt.abort();
    try {
      attempt.dropPriority();
      attempt.stopStrands(0);
      if (abort != null) {
        return abort;
      }
      if (thrown == null || attempt.root.unwinding != null) {
        return new Abort(AbortCause.RETRY, null);
      }
      Cooperation cooperation = attempt.cooperation();
      if (cooperation != null) {
        cooperation.validateFailure();
        abort = attempt.abort();
      }
      return abort != null ? abort : Abort.throwing(thrown);
    } finally {
      attempt.end(false);
    }
  }
}
