package weft.checkpoints;

import java.lang.ref.SoftReference;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.engine.Scope;
import weft.inspection.Hazard;
import weft.log.Trie;
import weft.reporting.Recorder;

/**
 * The checkpoints of one attempt: when the next is due, and which one to go back to.
 *
 * <p>They start as far apart as the {@link CallSite} says. When {@value #CAPACITY} are held, every
 * other one goes and the interval doubles, so they stay evenly spread and n reads take O(log n).
 * One falls early where the site has a read to aim at.
 *
 * @param <F> the frames of the program's stack
 */
final class Checkpoints<F extends Continuation<F>> {
  static final int CAPACITY = 20;

  /** After a refusal, the next try waits this fraction of the reads since the last checkpoint. */
  private static final int BACKOFF_DIVISOR = 8;

  /** A checkpoint that the program asks for earns the guard as much effort as this many reads. */
  private static final int REQUEST_WEIGHT = 256;

  /** One in this many attempts that take checkpoints has the next one timed. */
  private static final int TIMING_ODDS = 16;

  /** The credit that a site gets for each read that an earlier inspection might have saved. */
  private static final int CREDIT_PER_READ = 64;

  /**
   * One checkpoint.
   *
   * @param frame gives the continuation, or null if the collector has needed the memory
   * @param reads how many reads the program had counted
   * @param isInspected whether the guard accepted it when it was taken
   * @param dependsOnSettings whether the guard had met a new ref or an agent by then
   */
  private record Checkpoint<F>(
      PartialAbort.Mark mark,
      Supplier<@Nullable F> frame,
      long reads,
      boolean isInspected,
      boolean dependsOnSettings) {}

  private final Scope scope;
  private final CallSite site;
  private final boolean inspectsAll;
  private final List<Checkpoint<F>> held = new ArrayList<>();
  private final int aim;
  private Guard guard;
  private long interval;

  /** The count of reads at the last call, and how many may pass after it without a checkpoint. */
  private long reads;

  private long countdown;
  private long readsUncovered;
  private boolean isRequested;

  Checkpoints(Scope scope, CallSite site, Guard guard) {
    this.scope = scope;
    this.site = site;
    this.guard = guard;
    this.inspectsAll = site.hasCredit();
    this.interval = site.interval;
    this.aim = site.aim;
    if (!site.isNew() && ThreadLocalRandom.current().nextInt(TIMING_ODDS) == 0) {
      site.wantsTiming = true;
    }
  }

  /** Returns how many reads may pass without a checkpoint. */
  long countdown() {
    return countdown;
  }

  /** Returns the count of reads at which that countdown reaches zero. */
  long due() {
    return reads + countdown;
  }

  /** Returns whether the engine allows a checkpoint now. If so, {@link #take} is to follow. */
  boolean prepare(long readsSoFar, boolean requested) {
    advanceTo(readsSoFar);
    isRequested = requested;
    if (requested) {
      guard.earn(REQUEST_WEIGHT);
    }
    String obstacle = PartialAbort.obstacle(scope);
    if (obstacle != null) {
      skip(obstacle);
    }
    return obstacle == null;
  }

  private void advanceTo(long readsSoFar) {
    guard.earn(Math.max(0, readsSoFar - reads));
    reads = readsSoFar;
  }

  /** Takes a checkpoint that resumes at {@code top}, unless the guard refuses it. */
  void take(F top) {
    dropIfSettingsChanged();
    boolean inspects = inspectsAll || isRequested;
    if (inspects) {
      long before = guard.steps();
      Hazard hazard = guard.inspect(top, scope.changes().writes());
      site.spend(guard.steps() - before);
      if (hazard != null) {
        skip(hazard.reason());
        return;
      }
    }
    if (held.size() == CAPACITY) {
      dropEveryOther();
    }
    // A frame that nobody has inspected may hold the head of an endless seq.
    Supplier<@Nullable F> frame =
        inspects || guard.holdsOnlyLeaves(top) ? () -> top : new SoftReference<>(top)::get;
    held.add(
        new Checkpoint<>(
            PartialAbort.mark(scope), frame, reads, inspects, guard.dependsOnSettings()));
    site.spend(CallSite.CHECKPOINT_COST);
    readsUncovered = 0;
    waitForNext();
  }

  private void skip(String reason) {
    Recorder.checkpointSkipped(reason);
    site.spend(CallSite.CHECKPOINT_COST);
    long wait = Math.max(site.interval, 1 + readsUncovered / BACKOFF_DIVISOR);
    readsUncovered += wait;
    countdown = wait - 1;
  }

  /**
   * After a conflict, rolls the transaction back to the latest safe checkpoint before its first
   * stale read, and returns the frame to resume. Returns null if the attempt has to end instead.
   */
  @Nullable F rollBack(long readsSoFar) {
    advanceTo(readsSoFar);
    dropIfSettingsChanged();
    PartialAbort.Survivors survivors =
        held.isEmpty() ? null : PartialAbort.survey(scope, held.get(held.size() - 1).mark);
    if (survivors == null) {
      return null;
    }
    site.hasLost = true;
    held.removeIf(checkpoint -> !survivors.include(checkpoint.mark));
    while (!held.isEmpty()) {
      Checkpoint<F> latest = held.get(held.size() - 1);
      F frame = latest.frame.get();
      if (frame != null && (latest.isInspected || isSafeInHindsight(latest, frame))) {
        // Reads that the program does not count, such as a plain function's, make this a guess.
        site.aimAt(latest.reads + survivors.after(latest.mark));
        return resume(latest, survivors) ? frame : null;
      }
      held.remove(held.size() - 1);
    }
    return null;
  }

  private boolean resume(Checkpoint<F> checkpoint, PartialAbort.Survivors survivors) {
    reads = checkpoint.reads;
    readsUncovered = 0;
    waitForNext();
    return PartialAbort.tryResume(scope, checkpoint.mark, survivors);
  }

  private void waitForNext() {
    countdown = (reads < aim ? Math.min(interval, aim - reads) : interval) - 1;
  }

  private boolean isSafeInHindsight(Checkpoint<F> checkpoint, F frame) {
    Trie writes = checkpoint.mark.savepoint().changes().writes();
    Hazard hazard = guard.inHindsight().inspect(frame, writes);
    if (hazard != null) {
      Recorder.checkpointSkipped(hazard.reason());
    }
    if (hazard == Hazard.UNDECIDED) {
      site.earn(CREDIT_PER_READ * checkpoint.reads);
    }
    return hazard == null;
  }

  /** No rollback undoes such a change, and the guard's earlier findings may no longer hold. */
  private void dropIfSettingsChanged() {
    if (guard.haveSettingsChanged()) {
      held.removeIf(Checkpoint::dependsOnSettings);
      guard = guard.afresh();
    }
  }

  private void dropEveryOther() {
    for (int i = 0; i < CAPACITY / 2; i++) {
      boolean isNextAimed = aim != 0 && held.get(2 * i + 1).reads == aim;
      held.set(i, held.get(isNextAimed ? 2 * i + 1 : 2 * i));
    }
    held.subList(CAPACITY / 2, CAPACITY).clear();
    // Requests can fill the list any number of times without a read, hence the cap.
    interval = Math.min(2 * interval, Integer.MAX_VALUE);
  }
}
