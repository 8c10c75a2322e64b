package weft.loops;

/**
 * Learns, from the elements so far, how many to hand out at a time and whether running ahead pays.
 * It belongs to the loop's owner, and affects only the speed.
 */
final class Pace {
  /** A long chunk moves less memory between the cores, and a short one has fresher guesses. */
  private static final long SHORTEST_CHUNK_NANOS = 20_000;

  private static final long LONGEST_CHUNK_NANOS = 160_000;
  private static final int LARGEST_CHUNK = 64;

  /** A quicker element takes no longer to run than its early run does to check and apply. */
  private static final long QUICKEST_ELEMENT_NANOS = 500;

  /**
   * For a quicker element than this, a discarded early run costs the owner a good part of a run.
   */
  private static final long SMALL_ELEMENT_NANOS = 4_000;

  private static final int RUNS_PER_VERDICT = 32;

  // Shares of the early runs that had to run again.
  private static final double FEW = 0.04;
  private static final double MANY = 0.1;
  private static final double HOPELESS = 0.8;
  private static final double HOPELESS_IF_SMALL = 0.2;

  private static final long FIRST_REST = 128;

  private long chunkNanos = SHORTEST_CHUNK_NANOS;
  private int chunkSize = 1;
  private boolean isTooQuick;
  private boolean isSmall;
  private int runs;
  private int reruns;

  /** How many more elements the owner runs alone, after too many reruns. */
  private long rest;

  private long nextRest = FIRST_REST;

  int chunkSize() {
    return chunkSize;
  }

  /** Whether elements may conflict often enough for a better guess to be worth its cost. */
  boolean isContended() {
    return chunkNanos <= 2 * SHORTEST_CHUNK_NANOS;
  }

  boolean wantsScouts() {
    return !isTooQuick && rest <= 0;
  }

  /** Notes how long the owner took for a chunk that no scout had. */
  void ranInOrder(int elements, long nanos) {
    long each = Math.max(1, nanos / elements);
    isTooQuick = elements >= LARGEST_CHUNK / 2 && each < QUICKEST_ELEMENT_NANOS;
    isSmall = each < SMALL_ELEMENT_NANOS;
    int most = Math.min(2 * chunkSize, LARGEST_CHUNK);
    chunkSize = (int) Math.max(1, Math.min(chunkNanos / each, most));
    rest -= elements;
  }

  /** Notes what became of some elements that a scout had. */
  void tried(int elements, boolean wereApplied) {
    runs += elements;
    reruns += wereApplied ? 0 : elements;
    if (runs >= Math.max(RUNS_PER_VERDICT, 2 * chunkSize)) {
      judge((double) reruns / runs);
      runs = 0;
      reruns = 0;
    }
  }

  private void judge(double rerunShare) {
    if (rerunShare < FEW) {
      chunkNanos = Math.min(2 * chunkNanos, LONGEST_CHUNK_NANOS);
    } else if (rerunShare > MANY) {
      chunkNanos = Math.max(chunkNanos / 4, SHORTEST_CHUNK_NANOS);
    }
    if (rest <= 0) {
      boolean isHopeless = rerunShare > (isSmall ? HOPELESS_IF_SMALL : HOPELESS);
      rest = isHopeless ? nextRest : 0;
      nextRest = isHopeless ? 4 * nextRest : FIRST_REST;
    }
  }
}
