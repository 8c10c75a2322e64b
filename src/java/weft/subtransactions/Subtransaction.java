package weft.subtransactions;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.util.List;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.bridge.Lease;
import weft.engine.Abort;
import weft.engine.Attempt;
import weft.engine.Awaited;
import weft.engine.Outcome;
import weft.engine.Scope;
import weft.engine.Wait;
import weft.engine.WaitSet;
import weft.log.Changes;
import weft.workers.Interrupts;
import weft.workers.Job;
import weft.workers.Spin;
import weft.workers.Workers;

/**
 * One run of a body in a scope of its own, on a worker or on a thread that waits for it. The
 * volatile state publishes the results: they may be read by whoever has seen {@link #isDone}.
 */
public abstract class Subtransaction implements Job, Awaited, Lease.Delegate {
  /** How a subtransaction's changes reach its parent. */
  public enum Kind {
    /** By joins, which may cross. */
    TASK,
    /** As one piece, which its attempt waits for. */
    FUTURE,
    /** As one piece. It has a tentative attempt of its own, and may outlive a commit. */
    TENTATIVE
  }

  private static final int NEW = 0;
  private static final int RUNNING = 1;
  private static final int DONE = 2;
  private static final VarHandle STATE;

  static {
    try {
      STATE = MethodHandles.lookup().findVarHandle(Subtransaction.class, "state", int.class);
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("state", e);
    }
  }

  final Scope scope;
  final TreeNode node;
  final WaitSet waiters = new WaitSet();
  private final Kind kind;
  private final TaskTree tree;
  private final Scope joinRoot;
  private final JoinHistory start;

  /** The waiter that runs it on its own stack, if one does. */
  volatile @Nullable TreeNode host;

  private @Nullable Supplier<? extends @Nullable Object> body;
  private volatile int state;
  private volatile boolean isIrrevocable;
  private Outcome outcome = Outcome.STOPPED;
  private @Nullable JoinHistory end;

  /**
   * Makes a subtransaction. It runs once it is {@linkplain #attach attached}, and queued or
   * awaited.
   *
   * @param state what it starts on; null, for a task, means the parent's present state
   * @param step what names it among its siblings; see {@link TreeNode#nextStep}
   */
  @SuppressWarnings("this-escape") // The node only stores the reference.
  protected Subtransaction(
      Scope parent,
      Kind kind,
      @Nullable Changes state,
      long step,
      Supplier<? extends @Nullable Object> body) {
    TreeNode above = TreeNode.of(parent);
    this.tree = TaskTree.of(parent.attempt()).outermost;
    this.start = state == null ? Joins.cut(above) : JoinHistory.startingFrom(state, above.history);
    this.scope =
        kind == Kind.TENTATIVE
            ? parent.tentativeChild(start.changes(), step)
            : parent.child(start.changes(), step);
    this.kind = kind;
    this.joinRoot = kind == Kind.TASK ? joinRootOf(parent) : scope;
    this.body = body;
    this.node = new TreeNode(scope, this);
    node.history = start;
    scope.add(node);
  }

  /** The subtransaction that runs a scope, unless that is a transaction's root. */
  public static @Nullable Subtransaction running(Scope scope) {
    TreeNode node = scope.interceptor(TreeNode.class);
    return node == null ? null : node.owner;
  }

  /** The root's or future's scope that tasks forked in {@code scope} must be joined into. */
  public static Scope joinRootOf(Scope scope) {
    Subtransaction owner = running(scope);
    return owner == null ? scope : owner.joinRoot;
  }

  /** Makes this one of the parent's children. */
  public final void attach(Scope parent) {
    TreeNode.of(parent).add(this);
  }

  @Override
  public final boolean isTaken() {
    return state != NEW;
  }

  @Override
  public boolean mayBeTakenBack() {
    return true;
  }

  /** Whether it has ended, or will never start. */
  public final boolean isDone() {
    return state == DONE;
  }

  @Override
  public final void run() {
    if (state != NEW || !STATE.compareAndSet(this, NEW, RUNNING)) {
      return;
    }
    try {
      execute();
    } catch (Throwable overflow) {
      outcome = Outcome.STOPPED;
      scope.attempt().doom(Abort.throwing(overflow));
    } finally {
      // The stores come before the call, which a stack overflow could prevent.
      body = null;
      state = DONE;
      waiters.wakeAll();
    }
  }

  @SuppressWarnings("NullAway") // The body is there until the run is done.
  private void execute() {
    node.cancellation.enter();
    try {
      Outcome result = scope.run(body);
      RuntimeException unjoined =
          result.hasReturned() && kind != Kind.TASK ? findUnjoined(scope) : null;
      outcome = unjoined == null ? result : Outcome.threw(unjoined);
      if (outcome.hasReturned()) {
        end = Joins.cut(node);
      } else {
        if (outcome.isStopped()) {
          tree.hasCutShort = true;
        }
        node.stopChildrenFrom(0);
        failed();
      }
    } finally {
      node.cancellation.leave();
      if (isTentative()) {
        scope.attempt().end(end != null);
      }
    }
  }

  /** Called on the running thread when the body has not returned a value. */
  protected void failed() {}

  /** Tells the scope's join root that its code is refused something for not being the root's. */
  public static void noteRefusal(Scope scope) {
    Subtransaction root = running(joinRootOf(scope));
    if (root != null) {
      root.onRefusal();
    }
  }

  /** Called by {@link #noteRefusal}, on the thread that is refused. */
  protected void onRefusal() {}

  /** The error for a join root that ends without having joined this, or null if it may. */
  protected @Nullable RuntimeException ifUnjoined(Scope root) {
    return null;
  }

  /** The error for a task that was forked under a join root and never joined into it, if any. */
  static @Nullable RuntimeException findUnjoined(Scope root) {
    @Nullable RuntimeException[] error = {null};
    TreeNode.any(
        TreeNode.childrenFrom(root, 0),
        it -> error[0] == null && it.kind == Kind.TASK && !it.isStopped(),
        it -> (error[0] = it.ifUnjoined(root)) != null);
    return error[0];
  }

  /** Prevents it from starting, and returns false if it is too late. */
  public final boolean withdraw() {
    if (state != NEW || !STATE.compareAndSet(this, NEW, DONE)) {
      return false;
    }
    body = null;
    waiters.wakeAll();
    return true;
  }

  /** Runs it on the waiter's thread, if it has not started and the stack has room. */
  public final void tryRunFor(Scope waiter) {
    // Only the outermost timeout has an alarm that could end a body blocked on this thread.
    if (state != NEW || waiter.innerDeadline() != null) {
      return;
    }
    TreeNode waiting = TreeNode.of(waiter);
    waiting.cancellation.leave(); // An interrupt meant for the waiter must not hit this body.
    try {
      Workers.tryRunHere(() -> runOn(waiting));
    } finally {
      waiting.cancellation.enter();
    }
    waiter.check();
  }

  private void runOn(TreeNode waiting) {
    host = waiting;
    try {
      run();
    } finally {
      host = null;
    }
    if (isDone() && Interrupts.caused(outcome.failure())) {
      // The interrupt was for the waiter, which would otherwise wait on for its other children.
      Thread.currentThread().interrupt();
      Wait.in(waiting.scope, this).requireTimeAndNoInterrupt();
    }
  }

  /** Runs one that was never queued, here if possible, and waits for it. */
  public final void runFor(Scope waiter) {
    tryRunFor(waiter);
    if (state == NEW) {
      Workers.submit(this);
    }
    await(waiter, Wait.FOREVER, null);
  }

  /** Waits until it is done, the limit is reached or {@code giveUp}, which is polled. */
  public final boolean await(Scope waiter, long limitNanos, @Nullable BooleanSupplier giveUp) {
    if (!isDone() && limitNanos > 0) {
      awaitEnd(Wait.in(waiter, this), limitNanos, giveUp);
    }
    waiter.check();
    return isDone();
  }

  final void awaitEnd(Wait wait, long limitNanos, @Nullable BooleanSupplier giveUp) {
    if (!Spin.until(this::isDone, Math.min(limitNanos, Spin.BEFORE_PARKING_NANOS))) {
      BooleanSupplier over = () -> isDone() || (giveUp != null && giveUp.getAsBoolean());
      Workers.whileWaiting(() -> wait.atMost(limitNanos).on(waiters, over, giveUp != null));
    }
  }

  /**
   * Stops this and its descendants for good, without waiting for them. Each ends at its next ref
   * operation. None is interrupted yet; see {@link TaskTree}.
   */
  public final void stop() {
    if (!isStopped()) {
      TreeNode.visit(List.of(this), Subtransaction::stopAlone);
    }
  }

  private boolean stopAlone() {
    if (isStopped()) {
      return false;
    }

    scope.stop();
    if (withdraw()) {
      tree.hasCutShort = true;
    } else if (!isDone()) {
      node.cancellation.unpark();
      tree.watch();
    }
    return true;
  }

  /** Whether it was stopped, or belongs to work that was. */
  public final boolean isStopped() {
    return scope.isStopped();
  }

  @Override
  public final @Nullable Thread thread() {
    return node.cancellation.thread();
  }

  /** Whether it has an attempt of its own. */
  public final boolean isTentative() {
    return kind == Kind.TENTATIVE;
  }

  /** Notes that it has done something that others may have seen. */
  public final void markIrrevocable() {
    isIrrevocable = true;
  }

  /** Whether {@link #markIrrevocable} has been called. */
  public final boolean isIrrevocable() {
    return isIrrevocable;
  }

  /** Whether its body has so far left no trace but its changes and reads. For its own thread. */
  protected final boolean isSelfContained() {
    return node.history == start && TreeNode.childCount(scope) == 0 && !isIrrevocable;
  }

  /** The scope that its body runs in. */
  protected final Scope scope() {
    return scope;
  }

  /** The root's or future's scope that its tasks must be joined into. */
  public final Scope joinRoot() {
    return joinRoot;
  }

  /** The attempt that its scope is part of. */
  public final Attempt attempt() {
    return scope.attempt();
  }

  /** The state that it started from. */
  public final JoinHistory start() {
    return start;
  }

  /** The state that it ended in, or null unless its body returned. */
  public final @Nullable JoinHistory end() {
    return end;
  }

  /** How the body ended. */
  public final Outcome outcome() {
    return outcome;
  }

  /** If the body called {@code retry}, makes that go on in the scope that takes it in. */
  public final void passRetryTo(Scope joiner) {
    Abort retry = outcome.retry();
    if (retry != null) {
      throw joiner.unwind(retry);
    }
  }
}
