package weft.loops;

/**
 * Learns, from the elements so far, how many to hand out at a time and whether running ahead pays.
 * It belongs to the loop's owner, and affects only the speed.
 */
final class Pace {
  /** Long enough to make up for a hand-off, and no longer, as guesses grow stale meanwhile. */
  private static final long CHUNK_NANOS = 25_000;

  private static final int LARGEST_CHUNK = 32;

  /** A quicker element takes no longer to run than its trial does to check and apply. */
  private static final long QUICKEST_ELEMENT_NANOS = 500;

  private static final int TRIALS_PER_VERDICT = 32;
  private static final int MOST_RERUNS = 26;
  private static final long FIRST_REST = 128;

  private int chunkSize = 1;
  private boolean isTooQuick;
  private int trials;
  private int reruns;

  /** How many more elements the owner runs alone, after too many reruns. */
  private long rest;

  private long nextRest = FIRST_REST;

  int chunkSize() {
    return chunkSize;
  }

  boolean wantsScouts() {
    return !isTooQuick && rest <= 0;
  }

  /** Notes how long the owner took for a chunk that no scout had. */
  void ranInOrder(int elements, long nanos) {
    long each = Math.max(1, nanos / elements);
    isTooQuick = elements == LARGEST_CHUNK && each < QUICKEST_ELEMENT_NANOS;
    int most = Math.min(2 * chunkSize, LARGEST_CHUNK);
    chunkSize = (int) Math.max(1, Math.min(CHUNK_NANOS / each, most));
    rest -= elements;
  }

  /** Notes what became of some elements that a scout had. */
  void tried(int elements, boolean wereApplied) {
    trials += elements;
    reruns += wereApplied ? 0 : elements;
    if (trials >= TRIALS_PER_VERDICT) {
      if (rest <= 0) {
        rest = reruns > MOST_RERUNS ? nextRest : 0;
        nextRest = reruns > MOST_RERUNS ? 4 * nextRest : FIRST_REST;
      }
      trials = 0;
      reruns = 0;
    }
  }
}
