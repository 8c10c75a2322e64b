package weft.futures;

import clojure.lang.Ref;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.engine.Abort;
import weft.engine.Outcome;
import weft.engine.Scope;
import weft.engine.Wait;
import weft.log.Chain;
import weft.log.Changes;
import weft.log.Edit;
import weft.log.Trie;
import weft.log.Write;
import weft.speculation.Inlining;
import weft.speculation.Speculation;
import weft.speculation.SpeculativeBody;
import weft.speculation.Validation;
import weft.speculation.Validation.Verdict;
import weft.speculation.ValueReadSet;
import weft.subtransactions.Joins;
import weft.workers.Workers;

/**
 * A scope's unsettled strong futures, and the pieces of continuation between them, in program
 * order.
 *
 * <p>{@code settled} is the state of the sequential program just before the first piece. A piece
 * whose reads hold in that state is applied to it. If they do not, a future runs again; a piece of
 * continuation cannot, so the attempt does. The state that the scope shows meanwhile is only a
 * guess: a wrong one costs a rerun, never a wrong result.
 */
final class Sequence implements Speculation.Pending {
  private sealed interface Piece {}

  private record Continuation(Changes before, Changes after, ValueReadSet reads) implements Piece {}

  private static final class Submitted implements Piece {
    final StrongFuture<?> future;
    final SpeculativeBody body;
    final long position;
    StrongRun run;
    @Nullable Validation validation;

    Submitted(StrongFuture<?> future, SpeculativeBody body, long position, StrongRun run) {
      this.future = future;
      this.body = body;
      this.position = position;
      this.run = run;
    }
  }

  /** What a settled future did, kept in order to blame an early read on it. */
  private record Applied(String site, Changes before, Changes after) {}

  private final Scope scope;
  private final @Nullable ValueReadSet enclosing;
  private final Deque<Piece> pieces = new ArrayDeque<>();
  private final List<Applied> applied = new ArrayList<>();
  private final Throttle throttle = new Throttle();
  private Changes settled;
  private int futures;
  private long submits;

  /** Set during a change of several fields. It stays set if the stack overflows in between. */
  private boolean isTorn;

  /** Where the running piece of continuation began, and what it has read. */
  private Changes openedOn;

  private ValueReadSet openReads;

  private Sequence(Scope scope) {
    this.scope = scope;
    this.enclosing = Speculation.readsOf(scope);
    this.settled = scope.changes();
    this.openedOn = settled;
    this.openReads = new ValueReadSet(settled, enclosing);
  }

  static <T extends @Nullable Object> StrongFuture<T> submit(Scope scope, SpeculativeBody body) {
    boolean isInline = !body.mayRunAhead(scope.attempt());
    if (isInline) {
      scope.settle();
    }
    Sequence sequence =
        Speculation.pendingIn(scope) instanceof Sequence open ? open : new Sequence(scope);
    return sequence.add(body, isInline);
  }

  private <T extends @Nullable Object> StrongFuture<T> add(SpeculativeBody body, boolean isInline) {
    requireWhole();
    isTorn = true;
    Changes state = closeContinuation();
    long position = submits++;
    StrongRun run = new StrongRun(scope, position, state, futures > 0, enclosing, body);
    StrongFuture<T> future = new StrongFuture<>(body.site(), run, throttle);
    pieces.add(new Submitted(future, body, position, run));
    futures++;
    openContinuation(state);
    scope.addEffect(future::committed);
    isTorn = false;
    if (isInline) {
      run.runFor(scope);
      settle();
    } else if (run.isGuess()) {
      throttle.submit(run);
    } else {
      Workers.submit(run);
    }
    return future;
  }

  /** Ends the transaction if user code has caught an error that left the pieces out of step. */
  private void requireWhole() {
    if (isTorn) {
      throw scope.abort(
          Abort.throwing(new StackOverflowError("The stack overflowed in a submit or a join.")));
    }
  }

  private Changes closeContinuation() {
    Changes now = scope.changes();
    if (!now.equals(openedOn) || openReads.get(0) != null) {
      pieces.add(new Continuation(openedOn, now, openReads));
    }
    return now;
  }

  private void openContinuation(Changes state) {
    scope.replaceChanges(state);
    openedOn = state;
    openReads = new ValueReadSet(state, enclosing);
    Speculation.set(scope, this, openReads);
  }

  @Override
  public void poll() {
    while (futures > 0 && settleNext(0)) {
      // Each round settles one future.
    }
  }

  @Override
  public void settle() {
    while (futures > 0) {
      settleNext(Wait.FOREVER);
    }
  }

  /** Settles everything up to and including a future, unless the limit is reached first. */
  void settleThrough(StrongFuture<?> future, long limitNanos) {
    long start = System.nanoTime();
    while (!future.isSettled() && futures > 0 && settleNext(Wait.left(limitNanos, start))) {
      // Each round settles one future.
    }
  }

  /**
   * Settles the first future and the continuation up to the next, or returns false at the limit.
   */
  private boolean settleNext(long limitNanos) {
    requireWhole();
    Submitted next = (Submitted) pieces.element();
    if (limitNanos <= 0 && !next.run.isGuess() && !next.run.isDone()) {
      return false; // The usual answer to a poll, which every ref operation makes.
    }
    throttle.expectHelp(limitNanos == Wait.FOREVER);
    Changes after = awaitSoundRun(next, limitNanos);
    if (after == null) {
      return false;
    }
    Outcome outcome = next.run.outcome();
    if (!outcome.isComplete()) {
      Speculation.set(scope, null, enclosing); // The sequential program gets no further.
      next.run.passRetryTo(scope);
    }
    isTorn = true;
    Changes guess = improve(closeContinuation(), settled, after);
    applied.add(new Applied(next.future.site, settled, after));
    settled = after;
    next.future.settle(outcome);
    pieces.remove();
    futures--;
    while (pieces.peek() instanceof Continuation continuation) {
      apply(continuation);
      pieces.remove();
    }
    if (futures > 0) {
      openContinuation(guess);
    } else {
      scope.replaceChanges(settled);
      Speculation.set(scope, null, enclosing);
    }
    isTorn = false;
    return true;
  }

  /** The state after the first future, which runs again if it has to; or null at the limit. */
  private @Nullable Changes awaitSoundRun(Submitted next, long limitNanos) {
    long start = System.nanoTime();
    while (true) {
      StrongRun run = next.run;
      long left = Wait.left(limitNanos, start);
      if (left > 0 && run.isGuess() && run.withdraw()) {
        restart(next); // It had not started, and now has nothing to guess.
        start(next.run, limitNanos);
        continue;
      }
      if (limitNanos == Wait.FOREVER && !run.isGuess()) {
        run.tryRunFor(scope);
      }
      if (next.validation == null) {
        next.validation = new Validation(run, read -> read.holdsIn(settled));
      }
      Validation validation = next.validation;
      Verdict verdict = validation.await(scope, left);
      Changes after = verdict == Verdict.SOUND ? run.appliedTo(scope, settled) : null;
      if (after != null || verdict == Verdict.PENDING) {
        return after;
      }
      restart(next);
      run.discard(scope, AbortCause.STRONG_FUTURE_RERUN, validation.stale());
      start(next.run, limitNanos);
    }
  }

  private void start(StrongRun run, long limitNanos) {
    if (limitNanos == Wait.FOREVER) {
      run.tryRunFor(scope);
    }
    if (!run.isTaken()) {
      Workers.submit(run);
    }
  }

  /** Gives the future a new run, at its turn. Joiners learn of it before the old one is stopped. */
  private void restart(Submitted next) {
    boolean hasFinished = next.run.isDone();
    isTorn = true;
    next.run = new StrongRun(scope, next.position, settled, false, enclosing, next.body);
    next.validation = null;
    next.future.replaceRun(next.run, hasFinished);
    isTorn = false;
  }

  private void apply(Continuation piece) {
    Ref early = piece.reads().findStaleIn(settled);
    Changes after =
        early != null ? null : Joins.inOrder(scope, settled, piece.before(), piece.after());
    if (after == null) {
      throw abortAsEarly(early);
    }
    settled = after;
  }

  private Error abortAsEarly(@Nullable Ref ref) {
    String culprit = null;
    for (Applied future : applied) {
      if (ref != null && future.before().find(ref) != future.after().find(ref)) {
        culprit = future.site();
      }
    }
    return Inlining.rerunWithout(scope, culprit, ref);
  }

  /**
   * Shows the continuation a settled future's writes, except where it seems to have written since.
   */
  private Changes improve(Changes guess, Changes before, Changes after) {
    Trie writes = Trie.<Write>merge(before.writes(), guess.writes(), after.writes(), this::improve);
    return new Changes(writes, guess.effects());
  }

  private Write improve(@Nullable Write old, @Nullable Write shown, Write written) {
    if (shown == null) {
      return written;
    }
    boolean isOnlyEdited = Write.edits(shown) != null && Write.sets(shown) == Write.sets(old);
    if (!isOnlyEdited || shown.isCommuted() || written.isCommuted()) {
      return old != null && shown.value() == old.value() ? written : shown;
    }
    try {
      List<Edit> since = Chain.after(Chain.length(Write.edits(old)), Write.edits(shown));
      return Write.edited(written.ref(), written, since, null);
    } catch (RuntimeException refusal) {
      return shown; // The continuation will be found out when its turn comes.
    }
  }
}
