package weft.futures;

import java.util.ArrayDeque;
import java.util.Deque;
import org.jspecify.annotations.Nullable;
import weft.workers.Job;
import weft.workers.Workers;

/**
 * Hands a sequence's guessing runs to the workers, as one job that stays queued.
 *
 * <p>Once the submitter is joining, it runs each future that has not started when its turn comes.
 * So a worker then leaves it the first, or it would do nothing but wait for the workers.
 *
 * <p>Runs are held back while many threads are already waiting for the sequence's futures.
 * Otherwise futures that join their predecessors would each block a thread of their own. Progress
 * never depends on a held run, since the submitter runs it when its turn comes.
 */
final class Throttle implements Job {
  private static final int MOST_WAITERS = 16;

  // Guarded by this object's monitor.
  private final Deque<StrongRun> unstarted = new ArrayDeque<>();
  private int waiters;
  private boolean isQueued;

  private volatile int handedOut;
  private volatile boolean isSubmitterHelping;

  /** Offers a guessing run to the workers. */
  synchronized void submit(StrongRun run) {
    unstarted.add(run);
    enqueue();
  }

  /** Says whether the submitter now runs futures itself. It changes only the order of starts. */
  void expectHelp(boolean isHelping) {
    if (isSubmitterHelping != isHelping) {
      isSubmitterHelping = isHelping;
    }
  }

  synchronized void beginWait() {
    waiters++;
  }

  synchronized void endWait() {
    waiters--;
    enqueue();
  }

  private void enqueue() {
    if (!isQueued && waiters < MOST_WAITERS && !unstarted.isEmpty()) {
      Workers.submit(this);
      isQueued = true;
    }
  }

  @Override
  public void run() {
    StrongRun next = take();
    if (next != null) {
      next.run();
    }
  }

  private synchronized @Nullable StrongRun take() {
    isQueued = false;
    StrongRun next = waiters < MOST_WAITERS ? pollUntaken() : null;
    StrongRun second = next != null && isSubmitterHelping ? pollUntaken() : null;
    if (next != null && second != null) {
      unstarted.push(next);
      next = second;
    }
    handedOut = handedOut + 1;
    enqueue();
    return next;
  }

  private @Nullable StrongRun pollUntaken() {
    StrongRun run = unstarted.poll();
    while (run != null && run.isTaken()) {
      run = unstarted.poll();
    }
    return run;
  }

  @Override
  public boolean isTaken() {
    return false;
  }

  @Override
  public int progress() {
    return handedOut;
  }
}
