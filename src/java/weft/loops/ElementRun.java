package weft.loops;

import org.jspecify.annotations.Nullable;
import weft.log.Changes;
import weft.speculation.LazyReach;
import weft.speculation.ValueReadSet;
import weft.speculation.ValueReadSet.Read;

/**
 * One element's run on a scout. The final fields may be read while it runs, even through a race.
 * The others may be read once its chunk has reached the next element.
 */
final class ElementRun {
  final Changes before;
  final ValueReadSet reads;
  final LazyReach lazyValues;

  /** The state that it ended in, or null if only a run at its turn can tell what it does. */
  @Nullable Changes after;

  @Nullable Object value;

  /** Whether it started tasks or futures. They stand or fall with the scout, which ends here. */
  boolean hasChildren;

  /** Whether it succeeded with no children, and used no ref that its chunk had written before. */
  boolean isIndependent;

  ElementRun(Changes before, ValueReadSet reads, LazyReach lazyValues) {
    this.before = before;
    this.reads = reads;
    this.lazyValues = lazyValues;
  }

  /** Whether each ref that it used has the same entry in {@code earlier} as it found. */
  boolean usedOnly(Changes earlier) {
    int position = 0;
    for (Read read; (read = reads.get(position)) != null; position++) {
      if (read.source() != earlier.find(read.ref())) {
        return false;
      }
    }
    return true;
  }
}
