package weft.tasks;

import java.util.concurrent.FutureTask;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.bridge.StackProbe;
import weft.engine.Outcome;
import weft.engine.Transaction;
import weft.engine.Wait;
import weft.engine.WaitSet;
import weft.subtransactions.Handle;
import weft.workers.Interrupts;
import weft.workers.Job;
import weft.workers.Workers;

/** A task forked outside any transaction: an ordinary asynchronous job. */
final class PlainTask<T extends @Nullable Object> extends Handle<T> implements Job {
  /** Makes the body run once, and keeps the interrupt of {@link #stop} within that run. */
  private final FutureTask<@Nullable Object> future;

  private final String site;
  private final WaitSet waiters = new WaitSet();
  private volatile boolean isTaken;

  private volatile @Nullable Outcome outcome;

  private PlainTask(Supplier<? extends T> body, String site) {
    this.site = site;
    this.future = new FutureTask<>(() -> evaluate(body), null);
  }

  private void evaluate(Supplier<? extends T> body) {
    try {
      outcome = Outcome.returned(body.get());
    } catch (Throwable t) {
      outcome = Outcome.threw(t);
    }
    waiters.wakeAll();
  }

  static <T extends @Nullable Object> PlainTask<T> start(Supplier<? extends T> body, String site) {
    PlainTask<T> task = new PlainTask<>(body, site);
    StackProbe.require();
    Workers.submit(task);
    return task;
  }

  @Override
  public void run() {
    isTaken = true;
    future.run();
  }

  @Override
  public boolean isTaken() {
    return isTaken;
  }

  /** Runs the job on this thread, which is in no transaction, if no other has taken it. */
  void tryRunHere() {
    if (!isTaken) {
      Workers.tryRunHere(this);
      Outcome result = outcome;
      if (result != null && Interrupts.caused(result.failure())) {
        Thread.currentThread().interrupt(); // It was meant for the thread, not for the job.
        waitHere().requireTimeAndNoInterrupt();
      }
    }
  }

  @Override
  protected @Nullable Outcome await(long limitNanos) {
    StackProbe.require();
    // A worker that waited for a queued job would only make the pool grow.
    if (limitNanos == Wait.FOREVER && Workers.isWorker() && !Transaction.isRunning()) {
      tryRunHere();
    }
    if (!isDone()) {
      Workers.whileWaiting(() -> waitHere().atMost(limitNanos).on(waiters, this::isDone));
    }
    return outcome;
  }

  /** Stops the job: it does not start, or is interrupted. */
  void stop() {
    future.cancel(true);
  }

  @Override
  public boolean isDone() {
    return outcome != null;
  }

  @Override
  protected String describe() {
    return "task forked at " + site;
  }
}
