package weft.bridge;

/**
 * A transaction's place in the queue for priority, which it keeps from one attempt to the next.
 *
 * @param birth the clock when it first ran
 * @param rank what orders transactions of the same birth
 */
public record Seniority(long birth, long rank) {
  /** Whether this one comes strictly first. */
  public boolean precedes(Seniority other) {
    return birth != other.birth ? birth < other.birth : rank < other.rank;
  }
}
