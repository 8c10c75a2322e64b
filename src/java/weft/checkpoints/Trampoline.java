package weft.checkpoints;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.engine.Recorder;
import weft.engine.Rewind;
import weft.engine.Savepoint;
import weft.engine.Scope;
import weft.inspection.Hazard;

/**
 * One attempt of a resumable body: its checkpoints, and the loop that resumes from them.
 *
 * <p>At first every read is a checkpoint. When {@value #CAPACITY} are held, every other one goes
 * and the interval doubles, so they stay evenly spread and n reads take O(log n) of them.
 *
 * @param <F> the frames of the program's stack
 */
public abstract class Trampoline<F extends Continuation<F>> {
  static final int CAPACITY = 20;

  /** After a refusal, the next try waits this fraction of the reads since the last checkpoint. */
  private static final int BACKOFF_DIVISOR = 8;

  /** A checkpoint that the program asks for earns the guard as much effort as this many reads. */
  private static final int REQUEST_WEIGHT = 256;

  /** Null inside a core transaction, which cannot be rewound. */
  protected final @Nullable Scope scope;

  /** The reads to let pass before the next checkpoint. Subclasses count it down below zero. */
  protected long countdown;

  private final boolean outermost;
  private final Guard guard;
  private final List<Savepoint> savepoints = new ArrayList<>(CAPACITY);
  private final List<F> continuations = new ArrayList<>(CAPACITY);
  private long interval = 1;
  private long readsUncovered;

  /**
   * Starts an attempt in the running transaction.
   *
   * @param body the closure that the user wrote; what it captured was made before the body began
   * @param outermost whether the body began the transaction, and so has to commit it
   */
  protected Trampoline(Object body, boolean outermost) {
    this.scope = Scope.current();
    this.outermost = outermost;
    this.guard = new Guard(body, outermost);
    this.countdown = scope == null ? Long.MAX_VALUE : 0;
  }

  /** Runs the program from a frame to its end. A checkpoint's frame starts with its read. */
  protected abstract @Nullable Object proceed(F from);

  /** Runs the program, resuming after each conflict that a checkpoint precedes. */
  protected final @Nullable Object run(F start) {
    Scope current = scope;
    if (current == null) {
      return proceed(start);
    }
    F from = start;
    while (true) {
      try {
        return Rewind.complete(current, outermost, startingAt(from));
      } catch (Throwable failure) {
        int index = Rewind.resume(current, savepoints);
        if (index < 0) {
          throw failure;
        }
        from = continuations.get(index);
        keepOldest(index + 1);
        readsUncovered = 0;
        countdown = interval - 1;
      }
    }
  }

  private Supplier<@Nullable Object> startingAt(F from) {
    return () -> proceed(from);
  }

  /** Whether the engine allows a checkpoint now. Ask before building a continuation. */
  protected final boolean mayCheckpoint() {
    Scope current = scope;
    if (current == null) {
      return false;
    }
    String obstacle = Rewind.obstacle(current);
    if (obstacle != null) {
      skip(obstacle);
    }
    return obstacle == null;
  }

  /** Like {@link #mayCheckpoint}, where the program asked for one. */
  protected final boolean mayCheckpointOnRequest() {
    guard.earn(REQUEST_WEIGHT);
    return mayCheckpoint();
  }

  /** Takes a checkpoint that resumes at {@code top}, unless the guard refuses it. */
  protected final void takeCheckpoint(F top) {
    Scope current = scope;
    if (current == null) {
      return;
    }
    Hazard hazard = guard.inspect(top);
    if (hazard == null && !current.writes().isEmpty()) {
      hazard = guard.inspectWrites(current.writes().freeze().writes());
    }
    if (hazard != null) {
      skip(hazard.reason());
      return;
    }
    if (savepoints.size() == CAPACITY) {
      dropEveryOther();
    }
    savepoints.add(Rewind.mark(current));
    continuations.add(top);
    readsUncovered = 0;
    waitFor(interval);
  }

  private void skip(String reason) {
    Recorder.checkpointSkipped(reason);
    long reads = 1 + readsUncovered / BACKOFF_DIVISOR;
    readsUncovered += reads;
    waitFor(reads);
  }

  private void waitFor(long reads) {
    countdown = reads - 1;
    guard.earn(reads);
  }

  private void dropEveryOther() {
    for (int i = 1; i < CAPACITY / 2; i++) {
      savepoints.set(i, savepoints.get(2 * i));
      continuations.set(i, continuations.get(2 * i));
    }
    keepOldest(CAPACITY / 2);
    // Requests can fill the list any number of times without a read, hence the cap.
    interval = Math.min(2 * interval, Integer.MAX_VALUE);
  }

  private void keepOldest(int count) {
    for (int i = savepoints.size() - 1; i >= count; i--) {
      savepoints.remove(i);
      continuations.remove(i);
    }
  }
}
