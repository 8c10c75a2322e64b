package weft.communicators;

import clojure.lang.Ref;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.TxOptions;
import weft.bridge.Signal;
import weft.engine.Abort;
import weft.engine.Attempt;
import weft.engine.Deadline;
import weft.engine.Nested;
import weft.engine.Outcome;
import weft.engine.Scope;
import weft.engine.Transaction;
import weft.engine.Wait;
import weft.log.Reads;
import weft.reporting.Misuse;
import weft.reporting.Recorder;
import weft.sleeping.Retry;
import weft.sleeping.Sleeper;
import weft.subtransactions.Subtransaction;
import weft.subtransactions.TreeNode;
import weft.workers.Spin;

/** {@code txcommatomic}: runs a block until it publishes, waiting whenever it retries. */
public final class Blocks {
  /** In place of a position in the read log: every ref that the attempt has read. */
  static final int ALL_READS = -1;

  private static final String FORM = "txcommatomic";
  private static final int RERUNS_BEFORE_RESERVING = 8;

  private Blocks() {}

  /** Runs the body as a block, in the running transaction or else in a new one. */
  public static <T extends @Nullable Object> T run(Supplier<T> body) {
    return run(body, false);
  }

  /**
   * The same for an operation of a structure, whose user sees no block. In an {@code or-else}, its
   * retry gives up the alternative; see {@link Choice}.
   */
  public static <T extends @Nullable Object> T runOperation(Supplier<T> body) {
    return run(body, true);
  }

  private static <T extends @Nullable Object> T run(Supplier<T> body, boolean mayBePassedOver) {
    if (!Transaction.isRunning()) {
      return Transaction.run(TxOptions.DEFAULT, () -> run(body));
    }
    Scope scope = enter(FORM);
    // An inner block is part of the outer one, except that an exception undoes it.
    return isInBlock(scope)
        ? Nested.run(scope, body).<T>undoingFailure()
        : run(scope, block -> body.get(), mayBePassedOver);
  }

  /** Whether the scope is running a block. */
  public static boolean isInBlock(Scope scope) {
    return scope.interceptor(Block.class) != null;
  }

  /** The current scope, if communicators may be used in it. Its state is no longer a guess. */
  static Scope enter(String form) {
    Scope scope = Scope.require(form);
    if (Subtransaction.running(Subtransaction.joinRootOf(scope)) != null) {
      Subtransaction.noteRefusal(scope);
      throw Misuse.together(
          "A communicator (txcomm)",
          "a submit",
          "A future may run again, and the access could not be taken back. Use fork instead.");
    }
    if (scope.interceptor(Block.Descendant.class) != null) {
      throw Misuse.together(
          "A communicator (txcomm)",
          "a task that fork or parallel-for started inside txcommatomic",
          "The access would escape the block. Fork outside the block instead.");
    }
    scope.settle();
    return scope;
  }

  static <T extends @Nullable Object> T run(
      Scope scope, Function<Block, T> body, boolean mayBePassedOver) {
    for (int reruns = 0; ; reruns++) {
      Block passedOver = Choice.passedOverIn(scope);
      if (passedOver != null && passedOver.hasChanged()) {
        throw scope.unwind(Block.STALE); // As far as the or-else.
      }
      Block block = new Block(scope, passedOver);
      int firstRead = scope.reads().position();
      int firstChild = TreeNode.childCount(scope);
      Outcome outcome = runOnce(scope, block, body, reruns >= RERUNS_BEFORE_RESERVING);
      Abort unwinding = outcome.unwinding();
      if (passedOver != null && outcome.isComplete()) {
        Block unused = Choice.forgetPassedOver(scope); // This block has published its reads.
      }
      if (unwinding == null || (unwinding.isRetry() && !block.hasRead())) {
        return outcome.<T>get();
      }
      if (unwinding.isRetry() && mayBePassedOver && Choice.tryPassOver(scope, block)) {
        throw Signal.INSTANCE; // The retry goes on to the or-else.
      }
      scope.stopUnwinding();
      scope.check();
      if (unwinding.isRetry()) {
        boolean hadChildren = TreeNode.childCount(scope) != firstChild;
        awaitChange(
            scope, block, hadChildren ? ALL_READS : firstRead, Retry.of(unwinding).deadline());
        reruns = -1;
      } else {
        requireTime(scope, Retry.of(unwinding).deadline());
        Recorder.aborted(scope.attempt().options(), AbortCause.BLOCK_RERUN, null);
      }
    }
  }

  /** Runs the block and publishes it. Unless it returns and is still current, it is undone. */
  private static Outcome runOnce(
      Scope scope,
      Block block,
      Function<Block, ? extends @Nullable Object> body,
      boolean reserves) {
    Nested nested = null;
    boolean isKept = false;
    try {
      scope.add(block);
      if (reserves) {
        block.reserve();
      }
      nested = Nested.run(scope, () -> body.apply(block));
      Outcome outcome = nested.outcome();
      if (outcome.isComplete() && !block.publish(outcome.hasReturned())) {
        return new Outcome(null, null, Block.STALE, false);
      }
      isKept = outcome.hasReturned();
      return outcome;
    } finally {
      block.unreserve();
      if (nested != null && !isKept) {
        nested.start().rollBack();
      }
      scope.remove(block);
    }
  }

  private static void requireTime(Scope scope, @Nullable Deadline deadline) {
    Wait.in(scope, () -> "a block's turn").by(deadline).requireTimeAndNoInterrupt();
  }

  /**
   * Waits for a communicator that the block read. A change to a ref that it read ends the attempt.
   */
  static void awaitChange(Scope scope, Block block, int firstRead, @Nullable Deadline deadline) {
    requireTime(scope, deadline);
    if (Spin.until(block::hasChanged, Spin.BEFORE_PARKING_NANOS)) {
      return;
    }
    Attempt attempt = scope.attempt();
    // Its tasks' reads are in other logs.
    Reads reads =
        firstRead < 0 ? attempt.snapshot().allReads() : new Reads().add(scope.reads(), firstRead);
    if (scope == attempt.root()) {
      attempt.forgetEarlierRefs();
    }
    Sleeper sleeper = new Sleeper(reads, attempt.snapshot().point(), block);
    sleeper.sleep(Wait.in(scope, sleeper).by(deadline));
    Ref stale = sleeper.findChanged();
    if (stale != null) {
      throw scope.abort(new Abort(AbortCause.STALE_READ, stale));
    }
  }
}
