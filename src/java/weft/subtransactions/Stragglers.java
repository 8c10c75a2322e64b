package weft.subtransactions;

import java.lang.management.ManagementFactory;
import java.lang.management.ThreadInfo;
import java.lang.management.ThreadMXBean;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import weft.engine.Grace;
import weft.engine.Transaction;
import weft.workers.Alarms;

/**
 * The stopped subtransactions that one transaction has left behind. They are interrupted once its
 * outcome is settled, or sooner if the outcome itself seems to wait for one of them.
 */
final class Stragglers {
  private static final boolean CAN_SEE_LOCKS =
      ModuleLayer.boot().findModule("java.management").isPresent();

  private final Set<Subtransaction> all = ConcurrentHashMap.newKeySet();

  /** Guarded by this object's monitor. */
  private @Nullable Future<?> alarm;

  private Stragglers() {}

  static void add(Transaction transaction, Subtransaction stopped) {
    Stragglers stragglers = transaction.remember(Stragglers.class, Stragglers::new);
    synchronized (stragglers) {
      if (stragglers.all.isEmpty()) {
        transaction.atEnd(stragglers::end);
      }
      stragglers.all.add(stopped);
      if (stragglers.alarm == null) {
        stragglers.alarm = Alarms.after(TaskTree.lookNanos(), stragglers::look);
      }
    }
  }

  /** They are interrupted together, since one may be waiting for a lock that another holds. */
  private void end() {
    synchronized (this) {
      if (alarm != null) {
        alarm.cancel(false);
        alarm = null;
      }
    }
    TaskTree.interruptAndAwait(List.copyOf(all));
  }

  private void look() {
    List<Subtransaction> running = all.stream().filter(it -> !it.isDone()).toList();
    Set<Long> owners = running.isEmpty() || !CAN_SEE_LOCKS ? Set.of() : Locks.awaitedOwners();
    for (Subtransaction straggler : running) {
      Cancellation cancellation = straggler.node.cancellation;
      Long stoppedAt = straggler.scope.stoppedAt();
      boolean isOverdue = stoppedAt != null && System.nanoTime() - stoppedAt > Grace.LONGEST_NANOS;
      if (isOverdue || (cancellation.runsOnOneOf(owners) && !cancellation.mayBeInSharedValue())) {
        cancellation.interrupt();
      }
    }
    synchronized (this) {
      boolean isOver = alarm == null || all.stream().allMatch(Subtransaction::isDone);
      alarm = isOver ? null : Alarms.after(TaskTree.lookNanos(), this::look);
    }
  }

  /** A class of its own, so that a JVM without the module never loads it. */
  private static final class Locks {
    /** The ids of the threads that hold a lock for which another is waiting. */
    static Set<Long> awaitedOwners() {
      ThreadMXBean threads = ManagementFactory.getThreadMXBean();
      return Arrays.stream(threads.getThreadInfo(threads.getAllThreadIds()))
          .filter(Objects::nonNull)
          .map(ThreadInfo::getLockOwnerId)
          .collect(Collectors.toSet());
    }
  }
}
