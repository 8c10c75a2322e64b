package weft.tasks;

import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.TxTask;
import weft.bridge.Conveyance;
import weft.engine.Outcome;
import weft.engine.Scope;
import weft.engine.Transaction;
import weft.subtransactions.Handle;
import weft.subtransactions.Joins;
import weft.subtransactions.Subtransaction;
import weft.subtransactions.TaskTree;
import weft.subtransactions.TreeNode;
import weft.workers.Workers;

/**
 * A task forked in a transaction.
 *
 * @param <T> the type of the result
 */
public final class Task<T extends @Nullable Object> extends Handle<T> {
  private final String site;
  private final long id;
  private final TaskRun run;
  private final Scope forker;

  /** A task that retried or threw has nothing to merge, so its join counts even if it is undone. */
  private volatile boolean hasDeliveredAll;

  private Task(Scope parent, Supplier<? extends T> body, String site) {
    this.site = site;
    this.forker = parent;
    this.run =
        new TaskRun(parent, TreeNode.nextStep(parent, site), Conveyance.capture().around(body)) {
          @Override
          public String describe() {
            return "the " + Task.this.describe();
          }

          @Override
          protected @Nullable IllegalStateException ifUnjoined(Scope root) {
            return hasDeliveredAll || Joins.hasObserved(root, id) ? null : neverJoined();
          }
        };
    this.id = TaskTree.nextId(parent.attempt());
  }

  /** Starts a task, or outside a transaction a plain asynchronous job. */
  public static <T extends @Nullable Object> TxTask<T> fork(
      Supplier<? extends T> body, String site) {
    if (!Transaction.isRunning()) {
      return PlainTask.start(Conveyance.capture().around(body), site);
    }
    Scope parent = Scope.require("fork");
    parent.settle();
    Task<T> task = new Task<>(parent, body, site);
    task.run.attach(parent);
    Workers.submit(task.run);
    return task;
  }

  @Override
  protected @Nullable Outcome await(long limitNanos) {
    Scope joiner = Scope.current();
    if (joiner == null || joiner.attempt().outermost() != run.attempt().outermost()) {
      throw new IllegalStateException(
          "The "
              + describe()
              + " is joined from outside its transaction. Join it inside the attempt that forked"
              + " it, and pass its value out instead.");
    }
    Scope.require("join").settle();
    if (Subtransaction.joinRootOf(joiner) != run.joinRoot()) {
      return outcomeAcrossFuture(joiner);
    }
    if (!run.finishFor(joiner, limitNanos)) {
      return null;
    }
    // A join by other code may be dropped with that code, and whether it got this far is luck.
    boolean isOwn = joiner == forker || joiner == run.joinRoot();
    if (run.outcome().retry() != null
        || (run.outcome().failure() != null && isOwn && joiner.hasOpenSavepoint())) {
      hasDeliveredAll = true;
    }
    Outcome outcome = run.outcomeFor(joiner);
    if (!Joins.hasObserved(joiner, id)) {
      run.mergeInto(joiner);
      Joins.observe(joiner, id);
      if (!joiner.hasOpenSavepoint()) {
        Joins.forgetMerged(joiner, 1);
      }
    }
    return outcome;
  }

  /** A future's changes move as one piece, so across its border a join can only give the value. */
  private Outcome outcomeAcrossFuture(Scope joiner) {
    Subtransaction future = Subtransaction.running(run.joinRoot());
    boolean isPartOfFuture = future != null && future.isDone() && future.end() != null;
    if (isPartOfFuture || Joins.hasObserved(joiner, id)) {
      return run.outcomeFor(joiner);
    }
    Subtransaction.noteRefusal(joiner);
    throw new IllegalStateException(
        "The "
            + describe()
            + " is joined on the other side of a submit from its fork. Join it on the same side.");
  }

  private IllegalStateException neverJoined() {
    return new IllegalStateException(
        "The "
            + describe()
            + " was never joined, so nothing was committed. Join every task before its transaction"
            + " (or submit) ends; if it was forked in a lazy sequence, use parallel-for or doall.");
  }

  @Override
  public boolean isDone() {
    return run.isDone();
  }

  @Override
  protected String describe() {
    return "task forked at " + site;
  }
}
