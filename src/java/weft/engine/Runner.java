package weft.engine;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * The side of a scope that other threads may touch in order to stop it: its thread, and the strands
 * it has started. This object's monitor guards both, so no interrupt outlives the scope's run.
 */
final class Runner {
  private volatile boolean isDropped;
  private @Nullable Thread thread;
  private boolean hasInterrupted;
  private @Nullable List<Strand> strands;

  /** How many of the strands are known to have ended, with all their descendants. */
  private int quiet;

  boolean isDropped() {
    return isDropped;
  }

  /** From now on this thread may be interrupted on the scope's behalf. */
  synchronized void enter() {
    thread = Thread.currentThread();
  }

  /** Ends that, and takes back such an interrupt if it is still set. */
  synchronized void leave() {
    thread = null;
    if (hasInterrupted) {
      hasInterrupted = false;
      Thread.interrupted();
    }
  }

  synchronized void interrupt() {
    // An interrupt that is already set is somebody else's, and must not be taken back.
    if (thread != null && thread != Thread.currentThread() && !thread.isInterrupted()) {
      hasInterrupted = true;
      thread.interrupt();
    }
  }

  synchronized void unpark() {
    LockSupport.unpark(thread);
  }

  synchronized void add(Strand strand) {
    if (strands == null) {
      strands = new ArrayList<>();
    }
    strands.add(strand);
    if (isDropped) {
      strand.scope.runner.isDropped = true;
    }
  }

  /** For the scope's own thread, which is the only one to add strands. */
  int strandCount() {
    return strands == null ? 0 : strands.size();
  }

  /** Whether every strand under this scope has ended, weak futures aside; for its own thread. */
  boolean isQuiet() {
    for (; strands != null && quiet < strands.size(); quiet++) {
      boolean[] isRunning = {false};
      visit(
          List.of(strands.get(quiet)),
          strand -> strand.kind != Strand.Kind.TENTATIVE && !(isRunning[0] |= !strand.isDone()));
      if (isRunning[0]) {
        return false;
      }
    }
    return true;
  }

  /**
   * Forgets the strands, which have ended, if there are just {@code count} and none has left a
   * trace but its changes and reads.
   */
  synchronized boolean tryForget(int count) {
    if (strands == null || strands.size() != count) {
      return false;
    }
    for (Strand strand : strands) {
      if (strand.scope.runner.strandCount() > 0 || strand.scope.publications() > 0) {
        return false;
      }
    }
    strands.clear();
    quiet = 0;
    return true;
  }

  synchronized List<Strand> strandsFrom(int position) {
    return strands == null ? List.of() : List.copyOf(strands.subList(position, strands.size()));
  }

  List<Strand> dropStrandsFrom(int position) {
    if (position == strandCount()) {
      return List.of();
    }
    List<Strand> dropped = strandsFrom(position);
    drop(dropped);
    return dropped;
  }

  /** Stops these strands and their descendants for good, without waiting for them. */
  static void drop(List<Strand> strands) {
    visit(
        strands,
        strand -> {
          Runner runner = strand.scope.runner;
          if (runner.isDropped) {
            return false;
          }
          runner.isDropped = true;
          runner.interrupt();
          strand.withdraw();
          return true;
        });
  }

  /** Visits strands, and the descendants of those for which the visitor returns true. */
  static void visit(List<Strand> strands, Predicate<Strand> visitor) {
    Deque<Strand> unvisited = new ArrayDeque<>(strands);
    for (Strand strand; (strand = unvisited.poll()) != null; ) {
      if (visitor.test(strand)) {
        unvisited.addAll(strand.scope.runner.strandsFrom(0));
      }
    }
  }
}
