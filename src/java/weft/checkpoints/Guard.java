package weft.checkpoints;

import java.util.Set;
import org.jspecify.annotations.Nullable;
import weft.inspection.Hazard;
import weft.inspection.Inspector;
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
  private boolean capturedAccepted;
  private @Nullable Inspector inspector;
  private @Nullable Inspector writeInspector;
  private @Nullable Trie acceptedWrites;
  private @Nullable Hazard writtenHazard;
  private long earned = STEPS_AT_START;
  private long wasted;

  Guard(Object body, boolean outermost) {
    this.body = body;
    this.capturedAccepted = outermost;
  }

  /** Allows later searches more steps. */
  void earn(long reads) {
    earned += reads * STEPS_PER_READ;
  }

  /** Returns why {@code top} and its callers must not be a checkpoint, or null if they may. */
  <F extends Continuation<F>> @Nullable Hazard inspect(F top) {
    if (!capturedAccepted) {
      Hazard hazard = search(new Inspector(new Object[0], SHARED), Inspector.capturedBy(body));
      if (hazard != null) {
        return hazard;
      }
      capturedAccepted = true;
    }
    if (top.caller() == null && Inspector.areCommonLeaves(top.values())) {
      return null;
    }
    Inspector frames = inspector;
    if (frames == null) {
      frames = new Inspector(Inspector.capturedBy(body), Set.of());
      inspector = frames;
    }
    for (F frame = top; frame != null && !frame.accepted; frame = frame.caller()) {
      Hazard hazard = search(frames, frame.values());
      if (hazard != null) {
        return hazard;
      }
    }
    for (F frame = top; frame != null && !frame.accepted; frame = frame.caller()) {
      frame.accepted = true;
    }
    return null;
  }

  /** Returns a hazard near the surface of a value written since the last accepted writes. */
  @Nullable Hazard inspectWrites(@Nullable Trie writes) {
    if (writes == acceptedWrites) {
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
      values = new Inspector(Inspector.capturedBy(body), Set.of());
      writeInspector = values;
    }
    Hazard hazard = values.search(new Object[] {write.value()}, Inspector.SHORT_SEARCH - 1);
    writtenHazard = hazard == Hazard.TOO_LARGE ? null : hazard;
  }

  /** A failed search remembers nothing, so a long one is repeated only at twice the allowance. */
  private @Nullable Hazard search(Inspector searcher, @Nullable Object[] values) {
    Hazard hazard = searcher.search(values, earned >= 2 * wasted ? earned : FEW_STEPS);
    if (hazard != null) {
      wasted = Math.max(wasted, searcher.steps());
    }
    return hazard;
  }
}
