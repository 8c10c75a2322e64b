package weft.tasks;

import java.util.function.BooleanSupplier;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.engine.Outcome;
import weft.engine.Scope;
import weft.engine.Wait;
import weft.subtransactions.JoinHistory;
import weft.subtransactions.Joins;
import weft.subtransactions.Subtransaction;

/** The run of a forked task or of loop elements: how to wait for it, and how to take it in. */
abstract class TaskRun extends Subtransaction {
  /**
   * The task that this one is joining or running. Set before looking, so a cycle is always seen.
   */
  private volatile @Nullable TaskRun awaited;

  TaskRun(Scope parent, long step, Supplier<? extends @Nullable Object> body) {
    super(parent, Kind.TASK, null, step, body);
  }

  /** Runs the task here if it has not started, and waits for at most the limit. */
  final boolean finishFor(Scope joiner, long limitNanos) {
    return advance(joiner, limitNanos == Wait.FOREVER, limitNanos, null);
  }

  /** Waits until the task is done, or {@code giveUp}, which is polled. */
  final void awaitFor(Scope joiner, BooleanSupplier giveUp) {
    advance(joiner, false, Wait.FOREVER, giveUp);
  }

  /** Runs the task here if it has not started, and otherwise leaves it. */
  final void helpFor(Scope joiner) {
    advance(joiner, true, 0, null);
  }

  private boolean advance(
      Scope joiner, boolean mayRun, long limitNanos, @Nullable BooleanSupplier giveUp) {
    TaskRun waiter = running(joiner) instanceof TaskRun task && !isDone() ? task : null;
    try {
      if (waiter != null) {
        waiter.awaited = this;
        refuseCycle(waiter);
      }
      if (mayRun) {
        tryRunFor(joiner);
      }
      return await(joiner, limitNanos, giveUp);
    } finally {
      if (waiter != null) {
        waiter.awaited = null;
      }
    }
  }

  private void refuseCycle(TaskRun waiter) {
    for (TaskRun task = this; task != null; task = task.awaited) {
      if (task == waiter) {
        throw new IllegalStateException(
            "These joins form a cycle: "
                + waiter.describe()
                + " joins "
                + describe()
                + ", which is waiting for it. Make one of them finish without the other.");
      }
    }
  }

  /** How the finished task ended. A retry takes effect here. */
  final Outcome outcomeFor(Scope joiner) {
    if (!isStopped()) {
      passRetryTo(joiner);
    }
    Outcome outcome = outcome();
    if (outcome.isStopped() || isStopped()) {
      joiner.check();
      throw new IllegalStateException(
          "T"
              + describe().substring(1)
              + " was dropped, with the failed task or the abandoned alternative that forked it."
              + " Join a task only if the code that forked it has not been undone.");
    }
    return outcome;
  }

  /** Merges what the joiner lacks of the finished task's changes. */
  final void mergeInto(Scope joiner) {
    JoinHistory end = end();
    if (end != null && end != start()) {
      Joins.mergeTask(joiner, start(), end);
    }
  }
}
