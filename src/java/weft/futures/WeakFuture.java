package weft.futures;

import clojure.lang.Ref;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.TxOptions;
import weft.TxTimeoutException;
import weft.bridge.Refs;
import weft.communicators.Publications;
import weft.engine.Abort;
import weft.engine.Attempt;
import weft.engine.Nested;
import weft.engine.Outcome;
import weft.engine.Scope;
import weft.engine.Transaction;
import weft.engine.Wait;
import weft.log.Changes;
import weft.refs.WeftRef;
import weft.reporting.Misuse;
import weft.speculation.SpeculativeBody;
import weft.subtransactions.Handle;
import weft.subtransactions.TaskTree;
import weft.workers.Workers;

/**
 * A future that lands, as one step, at its first join; or, detached, in a transaction of its own.
 */
final class WeakFuture<T extends @Nullable Object> extends Handle<T> {
  /** What the state ref holds until it holds a {@link Landing}. */
  private enum Stage {
    UNSUBMITTED,
    PENDING,
    LANDING
  }

  /** How the future ended, and whether it had no writes, sends or hooks. */
  private record Landing(Outcome outcome, boolean isReadOnly) {}

  private final String site;
  private final boolean detaches;
  private final TxOptions options;
  private final Ref state = WeftRef.of(Stage.UNSUBMITTED, this::resolve).setMaxHistory(0);
  private final AtomicBoolean isDetached = new AtomicBoolean();
  private volatile @Nullable WeakBody work;

  private WeakFuture(String site, boolean detaches, TxOptions submitter) {
    this.site = site;
    this.detaches = detaches;
    this.options = TxOptions.DEFAULT.withIsolation(submitter.isolation());
  }

  static <T extends @Nullable Object> WeakFuture<T> submit(
      Scope scope, SpeculativeBody body, boolean detaches) {
    scope.settle();
    WeakFuture<T> future = new WeakFuture<>(body.site(), detaches, scope.attempt().options());
    scope.set(future.state, Stage.LANDING); // What the body sees, whichever run it is.
    WeakBody work = new WeakBody(scope, body);
    future.work = work;
    scope.set(future.state, Stage.PENDING);
    scope.afterCommit(future::detachIfDue);
    work.start();
    return future;
  }

  private @Nullable Object resolve(
      @Nullable Object original, @Nullable Object parent, @Nullable Object child) {
    if (parent instanceof Landing mine
        && child instanceof Landing theirs
        && !(mine.isReadOnly() && mine.equals(theirs))) {
      throw new IllegalStateException(
          "The "
              + describe()
              + " was joined first by two tasks made by fork, and each would apply its changes or"
              + " have its own result. Join a weak submit in one task only, or before forking.");
    }
    return parent instanceof Landing ? parent : child;
  }

  @Override
  protected @Nullable Outcome await(long limitNanos) {
    long start = System.nanoTime();
    Scope scope = Scope.current();
    if (scope != null) {
      Scope.require("join").settle();
    }
    boolean isOwn = scope != null && scope.written(state) != null;
    if (!isOwn && !awaitJoinable(scope, limitNanos)) {
      return null;
    }
    if (scope != null) {
      return join(scope, Wait.left(limitNanos, start));
    }
    if (committedState() instanceof Landing landing) {
      Object unused = state.deref(); // Restarts a core transaction too old to see the effects.
      return landing.outcome();
    }
    return limitNanos == Wait.FOREVER
        ? Transaction.run(options, () -> joinAlone(Wait.FOREVER))
        : joinAloneWithin(limitNanos, start);
  }

  /**
   * The transaction gets a timeout only to bound the sleep after a retry. Having one from the start
   * would stop the run that the next join could use.
   */
  private @Nullable Outcome joinAloneWithin(long limitNanos, long start) {
    Supplier<@Nullable Outcome> join = () -> joinAlone(Wait.left(limitNanos, start));
    AtomicBoolean hasRetried = new AtomicBoolean();
    Outcome outcome = Transaction.run(options, () -> unlessItRetries(join, hasRetried));
    if (outcome != null || !hasRetried.get()) {
      return outcome;
    }
    Duration left = Duration.ofNanos(Math.max(0, Wait.left(limitNanos, start)));
    try {
      return Transaction.run(options.withTimeout(left), join);
    } catch (TxTimeoutException e) {
      return committedState() instanceof Landing landing ? landing.outcome() : null;
    }
  }

  private static @Nullable Outcome unlessItRetries(
      Supplier<@Nullable Outcome> join, AtomicBoolean hasRetried) {
    Scope scope = Scope.require("join");
    Outcome outcome = Nested.run(scope, join).outcome();
    if (outcome.retry() == null) {
      return outcome.<@Nullable Outcome>get();
    }
    scope.stopUnwinding(); // The join has taken its changes back.
    hasRetried.set(true);
    return null;
  }

  /** The body of a transaction that does nothing but land the future. */
  private @Nullable Outcome joinAlone(long limitNanos) {
    Scope scope = Scope.require("join");
    Outcome outcome = Nested.run(scope, () -> join(scope, limitNanos)).outcome();
    if (outcome.retry() != null
        && scope.attempt().snapshot().findRead(ref -> !ref.equals(state)) == null) {
      throw scope.abort(Abort.throwing(Futures.retriesForNothing(describe())));
    }
    return outcome.<@Nullable Outcome>get();
  }

  /** For other transactions than the submitter: waits for its end, and for a detached commit. */
  private boolean awaitJoinable(@Nullable Scope joiner, long limitNanos) {
    long start = System.nanoTime();
    WeakBody waiting = work;
    if (waiting != null && committedState() == Stage.UNSUBMITTED) {
      Attempt submitter = waiting.submitter;
      if (joiner != null && joiner.attempt().outermost() == submitter) {
        Object unused =
            joiner.get(state); // A speculative joiner may yet come to follow the submit.
      } else if (!poll(() -> hasEnded(submitter, joiner), limitNanos)) {
        return false;
      }
    }
    if (committedState() == Stage.UNSUBMITTED) {
      if (joiner != null) {
        joiner.check();
      }
      throw Futures.neverHappened(describe());
    }
    detachIfDue(); // The submitter may still be running its watches.
    return !detaches
        || poll(() -> committedState() instanceof Landing, Wait.left(limitNanos, start));
  }

  private boolean hasEnded(Attempt submitter, @Nullable Scope joiner) {
    if (joiner != null && Publications.hasSeen(submitter, joiner.attempt())) {
      throw Misuse.together(
          "A join of the " + describe(),
          "a transaction that its submitter depends on through a communicator",
          "Each would wait for the other: pass on a strong submit, or join after the commit.");
    }
    return TaskTree.hasEnded(submitter);
  }

  private @Nullable Object committedState() {
    return Refs.latest(state);
  }

  private @Nullable Outcome join(Scope scope, long limitNanos) {
    Object seen = scope.get(state);
    if (seen instanceof Landing landing) {
      return landing.outcome();
    }
    if (seen == Stage.LANDING) {
      throw Futures.joinsItself(describe());
    }
    WeakBody unlanded = work;
    if (unlanded == null || seen == Stage.UNSUBMITTED) {
      throw scope.abort(scope.attempt().staleRead(state));
    }
    Changes before = scope.changes();
    scope.set(state, Stage.LANDING);
    Changes landing = scope.changes();
    Outcome outcome = null;
    try {
      outcome = unlanded.land(scope, limitNanos);
    } finally {
      if (outcome == null) {
        scope.replaceChanges(before);
      }
    }
    if (outcome != null) {
      scope.set(state, new Landing(outcome, scope.changes().equals(landing)));
      scope.afterCommit(this::landed);
    }
    return outcome;
  }

  private void landed() {
    WeakBody done = work;
    work = null;
    if (done != null) {
      done.abandon(); // Another joiner may have started one that nobody needs now.
    }
  }

  private void detachIfDue() {
    if (detaches && committedState() == Stage.PENDING && isDetached.compareAndSet(false, true)) {
      Workers.execute(this::commitAlone);
    }
  }

  private void commitAlone() {
    try {
      Transaction.run(options, () -> joinAlone(Wait.FOREVER));
    } catch (Throwable t) {
      if (committedState() instanceof Landing) {
        throw t; // From a watch or a hook: the commit stands, and has no caller.
      }
      Transaction.run(options, () -> state.deref() instanceof Landing ? null : fail(t));
      landed();
    }
  }

  private Object fail(Throwable failure) {
    return state.set(new Landing(Outcome.threw(failure), true));
  }

  @Override
  public boolean isDone() {
    WeakBody unlanded = work;
    Object committed = committedState();
    boolean awaitsOwnCommit = detaches && committed == Stage.PENDING;
    return unlanded == null
        || committed instanceof Landing
        || (!awaitsOwnCommit && unlanded.isIdle());
  }

  @Override
  protected String describe() {
    return "weak future submitted at " + site;
  }
}
