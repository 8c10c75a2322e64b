package weft.engine;

import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;
import weft.TxInterruptedException;
import weft.bridge.StackProbe;

/**
 * One wait of one thread. Every wait that a transaction's abort must end is made here, so one rule
 * holds for all: it ends when its condition holds or its limit is reached, and it throws when the
 * scope must stop, the transaction's deadline passes or the thread is interrupted.
 */
public final class Wait {
  /** A limit that is never reached. */
  public static final long FOREVER = Long.MAX_VALUE;

  private static final long FIRST_POLL_NANOS = 20_000;
  private static final long LONGEST_POLL_NANOS = 20_000_000;

  /** A stack overflow in the waker can lose a wake-up, so even a parked thread looks, ever less. */
  private static final long FIRST_RECHECK_NANOS = 1_000_000_000;

  private static final Set<Wait> PARKED = ConcurrentHashMap.newKeySet();

  private final Thread thread = Thread.currentThread();
  private final @Nullable Scope scope;
  private final @Nullable Transaction transaction;
  private final Awaited awaited;
  private @Nullable Deadline deadline;
  private long limitNanos = FOREVER;

  /** When the wait began; stored before other threads can find it. */
  private long start;

  private Wait(@Nullable Scope scope, @Nullable Transaction transaction, Awaited awaited) {
    this.scope = scope;
    this.transaction = transaction;
    this.awaited = awaited;
  }

  /** A wait in a scope, which fails by dooming the attempt; or with null, in no transaction. */
  public static Wait in(@Nullable Scope scope, Awaited awaited) {
    Wait wait = new Wait(scope, null, awaited);
    return scope == null ? wait : wait.by(scope.attempt.deadline).by(scope.innerDeadline());
  }

  /** A wait between two attempts, which fails by throwing to the transaction's caller. */
  public static Wait between(Transaction transaction, Awaited awaited) {
    return new Wait(null, transaction, awaited).by(transaction.deadline);
  }

  /** Adds a deadline, at which the transaction times out. */
  public Wait by(@Nullable Deadline other) {
    deadline = Deadline.earlier(deadline, other);
    return this;
  }

  /** Sets a limit, at which the wait returns false. */
  public Wait atMost(long nanos) {
    limitNanos = nanos;
    return this;
  }

  /** What remains of a limit that began at {@code start}. */
  public static long left(long limitNanos, long start) {
    return limitNanos == FOREVER ? FOREVER : limitNanos - (System.nanoTime() - start);
  }

  /** Waits for a condition whose coming is announced to a wait set. */
  public boolean on(WaitSet announcer, BooleanSupplier over) {
    return on(announcer, over, false);
  }

  /** The same; if {@code polls}, the condition may also come true unannounced. */
  public boolean on(WaitSet announcer, BooleanSupplier over, boolean polls) {
    try {
      announcer.add();
      return await(over, polls);
    } finally {
      announcer.remove();
    }
  }

  /** Waits for a condition that may come true unannounced. */
  public boolean poll(BooleanSupplier over) {
    return await(over, true);
  }

  private boolean await(BooleanSupplier over, boolean polls) {
    if (over.getAsBoolean()) {
      return true;
    }
    StackProbe.require(); // For leaving the sets below.
    start = System.nanoTime();
    try {
      PARKED.add(this);
      if (scope != null) {
        scope.attempt.waiters.add();
      }
      while (!over.getAsBoolean()) {
        if (scope != null) {
          scope.check();
        }
        long left = left(limitNanos, start);
        if (left <= 0) {
          return false;
        }
        requireTimeAndNoInterrupt();
        long nanos = Math.min(left, Deadline.nanosLeft(deadline));
        LockSupport.parkNanos(awaited, Math.min(nanos, nextLook(polls)));
      }
      return true;
    } finally {
      PARKED.remove(this);
      if (scope != null) {
        scope.attempt.waiters.remove();
      }
    }
  }

  /** The longer a wait has lasted, the less often it looks. */
  private long nextLook(boolean polls) {
    return polls
        ? Math.min(FIRST_POLL_NANOS + waitedNanos() / 4, LONGEST_POLL_NANOS)
        : FIRST_RECHECK_NANOS + 8 * waitedNanos();
  }

  /** Fails as the wait would, if the deadline has passed or the thread is interrupted. */
  public void requireTimeAndNoInterrupt() {
    Deadline due = deadline;
    boolean isInterrupted = thread.isInterrupted();
    if (!isInterrupted && (due == null || Deadline.nanosLeft(due) > 0)) {
      return;
    }
    Abort reason = isInterrupted || due == null ? Abort.INTERRUPTED : due.abort();
    if (scope != null) {
      scope.check(); // The engine's own interrupts come after the reason for them.
      throw scope.abort(reason);
    }
    throw transaction != null || reason.verdict() != null
        ? Transaction.failure(reason, transactionName())
        : new TxInterruptedException("Interrupted while waiting for " + awaited.describe() + ".");
  }

  /** The waits in which threads are now parked. */
  public static List<Wait> all() {
    return List.copyOf(PARKED);
  }

  /** The thread that waits. */
  public Thread thread() {
    return thread;
  }

  /** What it waits for. */
  public Awaited awaited() {
    return awaited;
  }

  /** How long it has waited. */
  public long waitedNanos() {
    return System.nanoTime() - start;
  }

  /** The name of its transaction, if it has one. A racy read, of an immutable object. */
  public @Nullable String transactionName() {
    if (scope != null) {
      return scope.attempt.options().name();
    }
    return transaction == null ? null : transaction.options.name();
  }
}
