package weft.subtransactions;

import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;
import weft.TxInterruptedException;
import weft.TxTimeoutException;
import weft.engine.Abort;
import weft.engine.Attempt;
import weft.engine.Deadline;
import weft.engine.Grace;
import weft.engine.Participant;
import weft.engine.Scope;
import weft.engine.Wait;
import weft.workers.Alarms;

/**
 * All the subtransactions of one attempt, as a party to its outcome: it checks that they were
 * joined, and sees to it that they end.
 *
 * <p>An interrupt can break a lazy seq, a delay or a channel that outlives the attempt. So unless
 * the transaction itself is ending, stopped code gets a {@link Grace} to finish by itself. After
 * that a blocked subtransaction is left behind, to be interrupted once the outcome is settled. Only
 * a thread that the transaction cannot do without is interrupted sooner.
 */
public final class TaskTree extends Participant {
  /** Once the transaction is ending, its root has this long to notice before it is interrupted. */
  private static final long ROOT_NOTICE_NANOS = 200_000_000;

  private static final long REINTERRUPT_NANOS = 10_000_000;
  private static final int LOOKS_PER_GRACE = 8;

  /** This tree, or for a tentative attempt the tree of the attempt that it came from. */
  final TaskTree outermost;

  /** Whether some body was stopped before its end, so that others may wait for it in vain. */
  volatile boolean hasCutShort;

  private final Attempt attempt;
  private final TreeNode root;
  private final AtomicLong ids = new AtomicLong();
  private final @Nullable Future<?> timeoutAlarm;

  // This object's monitor guards these two.
  private @Nullable Future<?> watchAlarm;
  private @Nullable Future<?> rootAlarm;

  private volatile @Nullable Long doomedAt;

  private volatile boolean isEnded;

  private TaskTree(Attempt attempt) {
    super(0);
    attempt.snapshot().share();
    this.attempt = attempt;
    this.root = TreeNode.of(attempt.root());
    this.outermost = attempt.isTentative() ? of(attempt.outermost()) : this;
    if (!attempt.isTentative()) {
      root.cancellation.enter();
    }
    // The root may be running a blocked task itself, and so be in no wait that could time out.
    Deadline due = attempt.deadline();
    this.timeoutAlarm =
        due == null ? null : Alarms.after(Deadline.nanosLeft(due), () -> timeOut(due));
  }

  static TaskTree of(Attempt attempt) {
    return attempt.participant(TaskTree.class, TaskTree::new);
  }

  /** Gives the attempt a tree, if it has none. */
  public static void enlistIn(Attempt attempt) {
    TaskTree unused = of(attempt);
  }

  /** A number for a task or a lane, unique among the attempts of one outermost tree. */
  public static long nextId(Attempt attempt) {
    return of(attempt).outermost.ids.incrementAndGet();
  }

  /** Whether an attempt that has subtransactions is over. Any thread may ask. */
  public static boolean hasEnded(Attempt attempt) {
    return of(attempt).isEnded;
  }

  @Override
  protected void beforeCommit() {
    RuntimeException unjoined = Subtransaction.findUnjoined(root.scope);
    if (unjoined != null) {
      throw unjoined;
    }
    awaitStopped(root.scope, TreeNode.childrenFrom(root.scope, 0));
  }

  @Override
  protected void beforeDecision() {
    root.cancellation.leave();
  }

  @Override
  protected void onDoom(Abort reason) {
    if (reason.isFinal() && !attempt.isTentative()) {
      interruptAll();
    } else {
      doomedAt = System.nanoTime();
      outermost.watch();
    }
  }

  private void timeOut(Deadline due) {
    attempt.doom(due.abort());
    interruptAll(); // In case the attempt had been doomed for a lesser reason.
  }

  private synchronized void interruptAll() {
    interruptChildren();
    if (rootAlarm == null && !isEnded) {
      rootAlarm = Alarms.after(ROOT_NOTICE_NANOS, () -> insist(true));
    }
  }

  /** A child that runs on the root's thread may swallow an interrupt, and then block again. */
  private synchronized void insist(boolean isFirst) {
    if (!isEnded) {
      if (isFirst) {
        root.cancellation.interrupt();
      }
      interruptChildren();
      rootAlarm = Alarms.after(ROOT_NOTICE_NANOS, () -> insist(false));
    }
  }

  private void interruptChildren() {
    TreeNode.visit(
        root.childrenFrom(0),
        child -> {
          if (!child.isTentative()) {
            child.node.cancellation.interrupt();
          }
          return !child.isTentative();
        });
  }

  @Override
  protected Abort onFailure(Abort reason) {
    root.cancellation.leave();
    List<Subtransaction> all = root.stopChildrenFrom(0);
    Abort result = reason;
    // The exception of a speculative attempt may yet turn out to be a conflict.
    if (!reason.isFinal() || attempt.hasDirtyReads()) {
      Abort cutShort = awaitStoppedOutsideScope(all);
      if (cutShort == null) {
        return reason;
      }
      result = reason.isFinal() ? reason : cutShort;
    }
    interruptAndAwait(all);
    return result;
  }

  /**
   * For a doomed attempt that means to go on: stops the root's children from a position on, and
   * waits until they have ended or been left behind. Returns false if a timeout or an interrupt
   * came first.
   */
  public static boolean tryStopFrom(Scope scope, int position) {
    TaskTree tree = scope.attempt().participant(TaskTree.class);
    if (tree == null) {
      return true;
    }
    tree.root.cancellation.leave();
    return tree.awaitStoppedOutsideScope(tree.root.stopChildrenFrom(position)) == null;
  }

  /** Tells the tree, if there is one, that its attempt's doom has been lifted. */
  public static void onRevival(Attempt attempt) {
    TaskTree tree = attempt.participant(TaskTree.class);
    if (tree != null) {
      synchronized (tree) {
        tree.doomedAt = null;
        tree.hasCutShort = false;
        tree.root.cancellation.enter();
      }
    }
  }

  /** Returns why the transaction has to end, if its timeout or an interrupt cut the wait short. */
  private @Nullable Abort awaitStoppedOutsideScope(List<Subtransaction> stopped) {
    try {
      awaitStopped(null, stopped);
      return null;
    } catch (TxInterruptedException e) {
      return Abort.INTERRUPTED;
    } catch (TxTimeoutException e) {
      return Objects.requireNonNull(attempt.deadline()).abort();
    }
  }

  /** Waits for stopped children of a scope to end, or to be left behind. */
  public static void awaitChildren(Scope scope, List<Subtransaction> stopped) {
    if (!stopped.isEmpty()) {
      of(scope.attempt()).outermost.awaitStopped(scope, stopped);
    }
  }

  /** A tentative subtransaction that has not been stopped is left running. */
  private void awaitStopped(@Nullable Scope waiter, List<Subtransaction> tops) {
    TreeNode.visit(
        tops,
        child -> {
          if (child.isTentative() && !child.isStopped()) {
            return false;
          }
          while (!child.withdraw() && !child.isDone() && !tryLeaveBehind(child)) {
            Wait wait = Wait.in(waiter, child).by(attempt.deadline());
            child.awaitEnd(wait, lookNanos(), null);
          }
          return true;
        });
  }

  static long lookNanos() {
    return Math.max(Grace.nanos() / LOOKS_PER_GRACE, REINTERRUPT_NANOS);
  }

  private boolean tryLeaveBehind(Subtransaction child) {
    if (!child.isStopped() || !child.node.cancellation.mayBeLeftBehind(stoppedNanos(child))) {
      return false;
    }

    Stragglers.add(attempt.transaction(), child);
    return true;
  }

  /** Waits for stopped subtransactions to end, whatever happens to this thread meanwhile. */
  static void interruptAndAwait(List<Subtransaction> stopped) {
    TreeNode.visit(stopped, TaskTree::interrupt);
    TreeNode.visit(
        stopped,
        child -> {
          boolean wasInterrupted = false;
          while (!child.isDone()) {
            try {
              child.awaitEnd(Wait.in(null, child), REINTERRUPT_NANOS, null);
            } catch (TxInterruptedException e) {
              wasInterrupted |= Thread.interrupted();
            }
            // Again, in case the body swallowed the last one, or was running another on its stack.
            TreeNode.visit(child.isDone() ? List.of() : stopped, TaskTree::interrupt);
          }
          if (wasInterrupted) {
            Thread.currentThread().interrupt();
          }
          return true;
        });
  }

  private static boolean interrupt(Subtransaction child) {
    child.node.cancellation.interrupt();
    return true;
  }

  // The watch over stopped code that nobody can wait for, because it holds up the waiter itself

  synchronized void watch() {
    if (watchAlarm == null) {
      watchAlarm = Alarms.after(Math.max(Grace.nanos(), REINTERRUPT_NANOS), this::look);
    }
  }

  private void look() {
    List<Subtransaction> running = stillRunning();
    for (Subtransaction child : running) {
      if ((isEnded || holdsUpLiveCode(child))
          && child.node.cancellation.isStuck(stoppedNanos(child), !child.isStopped())) {
        child.node.cancellation.interrupt();
      }
    }
    synchronized (this) {
      Long since = isEnded ? null : doomedAt;
      if (since != null
          && hasCutShort
          && root.cancellation.isStuck(System.nanoTime() - since, true)
          && !root.cancellation.isComputing()) {
        root.cancellation.interrupt(); // It may be waiting for what a stopped task was to provide.
      }
      // A call of watch since the list was made has found the alarm still set.
      boolean isOver = since == null && running.isEmpty() && stillRunning().isEmpty();
      watchAlarm = isOver ? null : Alarms.after(lookNanos(), this::look);
    }
  }

  /**
   * The stopped subtransactions that have not ended, unless a later attempt has taken them over.
   */
  private List<Subtransaction> stillRunning() {
    List<Subtransaction> running = new ArrayList<>();
    if (!isEnded || attempt.isCommitted()) {
      TreeNode.visit(
          root.childrenFrom(0), it -> it.isDone() || stoppedNanos(it) < 0 || running.add(it));
    }
    return running;
  }

  /** How long ago it was stopped or its attempt was doomed, or a negative number. */
  private long stoppedNanos(Subtransaction child) {
    Long since = child.isStopped() ? child.scope.stoppedAt() : doomedAt;
    return since == null ? -1 : System.nanoTime() - since;
  }

  /** Whether it runs on the stack of the root, or of a subtransaction that has to go on. */
  private boolean holdsUpLiveCode(Subtransaction child) {
    for (TreeNode host = child.host; host != null; host = host.owner.host) {
      if (host.owner == null || stoppedNanos(host.owner) < 0) {
        return true;
      }
    }
    return false;
  }

  @Override
  protected void atEnd(boolean hasCommitted) {
    isEnded = true;
    if (!attempt.isTentative()) {
      root.cancellation.leave();
    }
    cancel(timeoutAlarm);
    synchronized (this) {
      cancel(rootAlarm);
      if (watchAlarm != null && stillRunning().isEmpty()) {
        cancel(watchAlarm);
        watchAlarm = null;
      }
    }
  }

  private static void cancel(@Nullable Future<?> alarm) {
    if (alarm != null) {
      alarm.cancel(false);
    }
  }
}
