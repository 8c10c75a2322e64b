package weft.checkpoints;

import java.util.Set;
import org.jspecify.annotations.Nullable;
import weft.inspection.Hazard;
import weft.inspection.Inspector;
import weft.inspection.NewIdentities;
import weft.log.Trie;
import weft.log.Write;

/**
 * Decides whether a continuation can safely run twice, with effort in proportion to the reads that
 * the transaction has made.
 *
 * <p>What the body's closure captured is exempt: it is older than the body, and a plain retry would
 * not make it afresh either. That does not hold inside another transaction, whose retry would. So
 * there the captured values are searched too, passing over atoms and unknown objects, which is how
 * latches, loggers and counters shared with other threads look.
 *
 * <p>The continuation can also reach what the transaction has written. Those values are mostly made
 * of committed ones, of any size, so each gets a short search and the benefit of the doubt.
 */
final class Guard {
  private static final long STEPS_AT_START = 4096;
  private static final long STEPS_PER_READ = 16;

  /** The limit while a failed search is still being paid for. */
  private static final long FEW_STEPS = 128;

  private static final Set<Hazard> SHARED = Set.of(Hazard.ATOM, Hazard.UNKNOWN_OBJECT);

  private final Object body;
  private final boolean outermost;
  private final long firstRefId;
  private final NewIdentities identities;
  private final boolean isLate;
  private boolean capturedAccepted;
  private @Nullable Inspector inspector;
  private @Nullable Inspector writeInspector;
  private @Nullable Trie acceptedWrites;
  private @Nullable Hazard writtenHazard;
  private @Nullable Guard late;
  private long earned = STEPS_AT_START;
  private long wasted;
  private long steps;

  /** Makes a guard for checkpoints that are being taken, in a body that began at that ref id. */
  Guard(Object body, boolean outermost, long firstRefId) {
    this(body, outermost, firstRefId, false);
  }

  private Guard(Object body, boolean outermost, long firstRefId, boolean isLate) {
    this.body = body;
    this.outermost = outermost;
    this.firstRefId = firstRefId;
    this.identities = new NewIdentities(firstRefId, !outermost);
    this.isLate = isLate;
    this.capturedAccepted = outermost;
  }

  /** Returns the guard for checkpoints that were taken earlier, without a look. */
  Guard inHindsight() {
    if (late == null) {
      late = new Guard(body, outermost, firstRefId, true);
    }
    late.earned = earned;
    return late;
  }

  /** Returns a guard with the same allowance that remembers nothing. */
  Guard afresh() {
    Guard fresh = new Guard(body, outermost, firstRefId);
    fresh.earned = earned;
    return fresh;
  }

  /** Allows later searches more steps. */
  void earn(long reads) {
    earned += reads * STEPS_PER_READ;
  }

  /** Returns how many steps its searches have taken. */
  long steps() {
    return steps;
  }

  /** Whether what it has accepted holds only while {@link #haveSettingsChanged} is false. */
  boolean dependsOnSettings() {
    return !identities.isEmpty();
  }

  boolean haveSettingsChanged() {
    return identities.anyChanged();
  }

  /** Whether the whole continuation is a few numbers, old refs and the like. */
  <F extends Continuation<F>> boolean holdsOnlyLeaves(F top) {
    return top.caller() == null && Inspector.areLeaves(top.values(), identities);
  }

  /** Returns why {@code top} and those writes must not be a checkpoint, or null if they may. */
  <F extends Continuation<F>> @Nullable Hazard inspect(F top, @Nullable Trie writes) {
    if (!capturedAccepted) {
      Hazard hazard = search(inspector(new Object[0], SHARED), Inspector.capturedBy(body));
      if (hazard != null) {
        return hazard;
      }
      capturedAccepted = true;
    }
    Hazard hazard = holdsOnlyLeaves(top) ? null : inspectFrames(top);
    return hazard != null ? hazard : inspectWrites(writes);
  }

  private <F extends Continuation<F>> @Nullable Hazard inspectFrames(F top) {
    Inspector frames = inspector;
    if (frames == null) {
      frames = inspector(Inspector.capturedBy(body), Set.of());
      inspector = frames;
    }
    for (F frame = top; frame != null && frame.acceptedBy != this; frame = frame.caller()) {
      Hazard hazard = search(frames, frame.values());
      if (hazard != null) {
        return hazard;
      }
    }
    for (F frame = top; frame != null && frame.acceptedBy != this; frame = frame.caller()) {
      frame.acceptedBy = this;
    }
    return null;
  }

  /** Returns a hazard near the surface of a value written since the last accepted writes. */
  private @Nullable Hazard inspectWrites(@Nullable Trie writes) {
    if (writes == null || writes == acceptedWrites) {
      return null;
    }
    writtenHazard = null;
    Trie.<Write>forEachChanged(acceptedWrites, writes, this::inspectWrite);
    if (writtenHazard == null) {
      acceptedWrites = writes;
    }
    return writtenHazard;
  }

  private void inspectWrite(Write write) {
    if (writtenHazard != null) {
      return;
    }
    Inspector values = writeInspector;
    if (values == null) {
      values = inspector(Inspector.capturedBy(body), Set.of());
      writeInspector = values;
    }
    Hazard hazard = values.search(new Object[] {write.value()}, Inspector.SHORT_SEARCH - 1);
    steps += values.steps();
    writtenHazard = hazard == Hazard.TOO_LARGE ? null : hazard;
  }

  private Inspector inspector(@Nullable Object[] exempt, Set<Hazard> tolerated) {
    return new Inspector(exempt, tolerated, identities, isLate);
  }

  /** A failed search remembers nothing, so a long one is repeated only at twice the allowance. */
  private @Nullable Hazard search(Inspector searcher, @Nullable Object[] values) {
    Hazard hazard = searcher.search(values, earned >= 2 * wasted ? earned : FEW_STEPS);
    steps += searcher.steps();
    if (hazard != null) {
      wasted = Math.max(wasted, searcher.steps());
    }
    return hazard;
  }
}
