package weft.tasks;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.bridge.Conveyance;
import weft.engine.Savepoint;
import weft.engine.Scope;
import weft.log.Changes;
import weft.log.Trie;
import weft.log.Write;
import weft.subtransactions.Joins;
import weft.subtransactions.Subtransaction;
import weft.subtransactions.TreeNode;
import weft.workers.Job;
import weft.workers.Workers;

/**
 * The elements of one parallel loop in a transaction.
 *
 * <p>Each thread that helps makes a {@link Runner}, which takes one element after another and rolls
 * its scope back between them. So an element costs no task of its own. The loop stays in the pool's
 * queue while any element is left, so that the pool grows if the runners block.
 *
 * <p>The calling scope stands still until the loop is closed, so any thread may make a child of it,
 * under this object's monitor. A runner's end publishes what it has put in the arrays.
 */
final class Elements<T extends @Nullable Object> implements Job {
  /** From this size on, the copied trie nodes of the elements' states would add up. */
  private static final int TRIM_FROM = 1024;

  /** What one element has changed. */
  private record Change(Changes before, Changes after) {
    /** The same change, between two states that have only the refs written. */
    Change trimmed() {
      @Nullable Trie[] writes = new Trie[2];
      Trie.<Write>forEachChanged(
          before.writes(),
          after.writes(),
          write -> {
            Write old = before.find(write.ref());
            writes[0] = old == null ? writes[0] : Trie.put(writes[0], old, this);
            writes[1] = Trie.put(writes[1], write, this);
          });
      return new Change(
          new Changes(writes[0], before.effects()), new Changes(writes[1], after.effects()));
    }
  }

  private final Scope scope;
  private final List<? extends Supplier<T>> bodies;
  private final Conveyance conveyance = Conveyance.capture();
  private final long step;
  private final T[] values;
  private final @Nullable Change[] changes;

  /** Whether the scope is a root with no other tasks, so that no join can cross the loop. */
  private final boolean isAlone;

  private final AtomicInteger next = new AtomicInteger();

  /** The first element known to have failed, or else the size. Later ones no longer matter. */
  private volatile int end;

  // Guarded by this object's monitor until the loop is closed.
  private final List<Runner> runners = new ArrayList<>();
  private boolean isClosed;

  @SuppressWarnings("unchecked") // The array is seen only as a list.
  Elements(Scope scope, List<? extends Supplier<T>> bodies) {
    this.scope = scope;
    this.bodies = bodies;
    this.step = TreeNode.nextStep(scope, ParallelLoop.FORM);
    this.values = (T[]) new Object[bodies.size()];
    this.changes = new Change[bodies.size()];
    this.end = bodies.size();
    this.isAlone = Subtransaction.running(scope) == null && TreeNode.childCount(scope) == 0;
  }

  List<T> runAndMerge() {
    try {
      Runner own = newRunner();
      if (values.length > 1) {
        Workers.submit(this);
      }
      for (; own != null; own = newRunner()) {
        own.helpFor(scope);
        if (!own.isTaken()) {
          Workers.submit(own);
          own.awaitFor(scope, own::isNeedless);
        }
      }
    } finally {
      close();
    }
    for (Runner runner : runners) {
      if (!runner.withdraw()) {
        runner.awaitFor(scope, runner::isNeedless);
      }
    }
    scope.check();
    merge();
    return Arrays.asList(values);
  }

  private synchronized void close() {
    isClosed = true;
    next.set(values.length);
  }

  private synchronized @Nullable Runner newRunner() {
    if (isClosed || isTaken()) {
      return null;
    }
    Runner runner = new Runner();
    runner.attach(scope);
    runners.add(runner);
    return runner;
  }

  @Override
  public void run() {
    Runner runner = newRunner();
    if (runner != null) {
      if (next.get() + 1 < end) {
        Workers.submit(this);
      }
      runner.run();
    }
  }

  @Override
  public boolean isTaken() {
    return next.get() >= end || scope.isStopped() || scope.attempt().abort() != null;
  }

  @Override
  public int progress() {
    return next.get();
  }

  private synchronized void failAt(int position) {
    end = Math.min(end, position);
    runners.stream().filter(Runner::isNeedless).forEach(Runner::stop);
  }

  /** Throws the first element's failure, or merges them all. */
  private void merge() {
    List<Runner> holders = new ArrayList<>();
    for (Runner runner : runners) {
      if (runner.position == end) {
        Object unused = runner.outcomeFor(scope).get();
      } else if (end == values.length && runner.holdsLast) {
        holders.add(runner);
      }
    }
    holders.sort(Comparator.comparingInt(runner -> runner.position));
    int merged = 0;
    for (Runner holder : holders) {
      mergeChanges(merged, holder.position);
      holder.mergeInto(scope);
      merged = holder.position + 1;
    }
    mergeChanges(merged, values.length);
    Joins.forgetMerged(scope, runners.size()); // Nobody has a handle to join them by.
  }

  private void mergeChanges(int from, int to) {
    for (int position = from; position < to; position++) {
      Change change = changes[position];
      changes[position] = null;
      if (change != null && isAlone) {
        Joins.absorb(scope, change.before, change.after);
      } else if (change != null) {
        Joins.mergeTask(scope, runners.get(0).start(), change.after);
      }
    }
  }

  private static @Nullable Object runHere() {
    if (Subtransaction.running(Scope.running(ParallelLoop.FORM)) instanceof Elements<?>.Runner it) {
      it.runElements();
    }
    return null;
  }

  /** A task that runs elements until none is left, one fails, or one has dealt with other tasks. */
  private final class Runner extends TaskRun {
    /**
     * Its latest element. It is set before {@link #end} is read, and {@link #failAt} reverses that.
     */
    volatile int position = -1;

    /** Whether it ended in its last element's state, and has to be joined like any task. */
    boolean holdsLast;

    Runner() {
      super(Elements.this.scope, step, conveyance.around(Elements::runHere));
    }

    void runElements() {
      Scope own = scope();
      Savepoint blank = own.savepoint();
      for (int taken; (taken = next.getAndIncrement()) < values.length; blank.rollBack()) {
        position = taken;
        if (taken > end) {
          return;
        }
        own.moveTo(Elements.this.scope, step + taken);
        values[taken] = bodies.get(taken).get();
        own.settle();
        // An interrupt that the element has left set is not meant for the next.
        if (!isSelfContained() || Thread.currentThread().isInterrupted()) {
          holdsLast = true;
          return;
        }
        Changes after = own.changes();
        if (!after.equals(blank.changes())) {
          Change change = new Change(blank.changes(), after);
          changes[taken] = isAlone && values.length >= TRIM_FROM ? change.trimmed() : change;
        }
      }
    }

    boolean isNeedless() {
      return position > end;
    }

    @Override
    protected void failed() {
      failAt(position);
    }

    @Override
    public String describe() {
      return "the task for element " + position + " of a " + ParallelLoop.FORM;
    }
  }
}
