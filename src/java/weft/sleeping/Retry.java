package weft.sleeping;

import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.bridge.StackProbe;
import weft.engine.Abort;
import weft.engine.Attempt;
import weft.engine.Deadline;
import weft.engine.Pause;
import weft.engine.Snapshot;
import weft.engine.Transaction;
import weft.engine.Wait;

/**
 * A call of {@code retry}, on its way out of a body.
 *
 * @param deadline the earliest timeout that it has unwound, which bounds its sleep
 * @param source what it waits on besides the refs that were read, if anything
 */
public record Retry(@Nullable Deadline deadline, Sleeper.@Nullable Source source) implements Pause {
  /** One that has just been called. */
  public static final Retry FRESH = new Retry(null, null);

  /** The retry that an abort carries, or a fresh one if it is of another kind. */
  public static Retry of(Abort abort) {
    return abort.pause() instanceof Retry retry ? retry : FRESH;
  }

  /** The reason to unwind with. */
  public Abort abort() {
    return new Abort(AbortCause.RETRY, null, null, null, this, null);
  }

  /** This retry, sleeping no later than another deadline. */
  public Retry boundedBy(@Nullable Deadline other) {
    return new Retry(Deadline.earlier(deadline, other), source);
  }

  /** This retry, waiting on a source too. */
  public Retry waitingOn(Sleeper.Source other) {
    return new Retry(deadline, other);
  }

  @Override
  public Runnable prepare(Attempt failed) {
    StackProbe.require();
    Snapshot snapshot = failed.snapshot();
    Sleeper sleeper = new Sleeper(snapshot.allReads(), snapshot.point(), source);
    if (sleeper.size() == 0 && source == null) {
      throw new IllegalStateException(
          "retry would wait forever, because the transaction has read no ref that could wake it."
              + " Read the refs that the condition depends on before calling retry.");
    }
    failed.forgetEarlierRefs();
    Transaction transaction = failed.transaction();
    return () -> {
      sleeper.handover = transaction.contention().beforeSleep();
      Wait wait = Wait.between(transaction, sleeper).by(deadline);
      sleeper.sleep(wait);
      wait.requireTimeAndNoInterrupt();
    };
  }
}
