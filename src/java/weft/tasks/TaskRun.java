package weft.tasks;

import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.engine.InnerTimeouts;
import weft.engine.Joins;
import weft.engine.Outcome;
import weft.engine.Scope;
import weft.engine.Strand;
import weft.engine.Waits;
import weft.log.Lineage;

/** The strand of a forked task or a loop element: how to wait for it, and how to take it in. */
abstract class TaskRun extends Strand {
  /**
   * The task that this one is joining or running. Set before looking, so a cycle is always seen.
   */
  private volatile @Nullable TaskRun awaited;

  TaskRun(Scope parent, long path, Supplier<? extends @Nullable Object> body) {
    super(parent, InnerTimeouts.onPath(path, body));
  }

  /** Says what this is, after "the". */
  abstract String describe();

  /** Runs the task here if it has not started, and waits for at most the limit. */
  final boolean finishFor(Scope joiner, long limitNanos) {
    return advance(joiner, limitNanos == Waits.FOREVER, limitNanos);
  }

  /** Runs the task here if it has not started, and otherwise leaves it. */
  final void helpFor(Scope joiner) {
    advance(joiner, true, 0);
  }

  private boolean advance(Scope joiner, boolean mayRun, long limitNanos) {
    TaskRun waiter = joiner.strand() instanceof TaskRun task && !isDone() ? task : null;
    try {
      if (waiter != null) {
        waiter.awaited = this;
        refuseCycle(waiter);
      }
      if (mayRun) {
        tryRunFor(joiner);
      }
      return await(joiner, limitNanos, null);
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
            "These joins form a cycle: the "
                + waiter.describe()
                + " joins the "
                + describe()
                + ", which is waiting for it. Make one of them finish without the other.");
      }
    }
  }

  /** How the finished task ended. A retry takes effect here. */
  final Outcome outcomeFor(Scope joiner) {
    Outcome outcome = outcome();
    if (hasRetried() && !isDropped()) {
      throw retryIn(joiner);
    }
    if (outcome == null || isDropped()) {
      joiner.check();
      throw new IllegalStateException(
          "The "
              + describe()
              + " was dropped, with the failed task or the abandoned alternative that forked it."
              + " Join a task only if the code that forked it has not been undone.");
    }
    return outcome;
  }

  /** Merges what the joiner lacks of the finished task's changes. */
  final void mergeInto(Scope joiner) {
    Lineage end = end();
    if (end != null && end != start()) {
      Joins.mergeTask(joiner, start(), end);
    }
  }
}
