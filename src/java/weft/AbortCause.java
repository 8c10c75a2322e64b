package weft;

import java.util.Locale;

/** Why an attempt, a future or a block was given up. */
public enum AbortCause {
  /** Another transaction changed a ref that this one had read. */
  STALE_READ,
  /** Under snapshot isolation, another transaction changed a ref that this one had ensured. */
  STALE_ENSURE,
  /** Under snapshot isolation, another transaction changed a ref that this one set. */
  WRITE_CONFLICT,
  /** A ref no longer had a value as old as the snapshot, which could not be moved. */
  NO_HISTORY,
  /**
   * A ref or communicator to be written was claimed by a core transaction, or by one with priority.
   */
  CLAIMED,
  /** A ref stayed locked, by a slow commit or by {@code ensure} in a core transaction. */
  LOCKED,
  /** The body called {@code retry}. */
  RETRY,
  /** An exception ended the transaction. */
  EXCEPTION,
  /** The timeout ran out while the attempt was waiting. */
  TIMEOUT,
  /** The thread was interrupted while the attempt was waiting. */
  INTERRUPTED,
  /** A continuation read a ref before the strong future that it follows had written it. */
  EARLY_READ,
  /** A strong future read a ref before an earlier future had written it. Only it ran again. */
  STRONG_FUTURE_RERUN,
  /** A weak future conflicted with its continuation. Only it ran again. */
  WEAK_FUTURE_RERUN,
  /** A transaction whose communicator write this one had seen aborted. */
  COOPERATOR_ABORTED,
  /** Transactions that had to commit together conflicted on an ordinary ref. */
  COOPERATOR_CONFLICT,
  /** An earlier commit overwrote a communicator value that this transaction had read. */
  STALE_COMMUNICATOR,
  /** A communicator changed under a {@code txcommatomic} block. Only the block ran again. */
  BLOCK_RERUN,
  /** An element of an ordered loop had run too early. Only it ran again. */
  ELEMENT_RERUN;

  /**
   * Returns the name used in reports, in flight recordings and as a Clojure keyword.
   *
   * @return the name in lower case with hyphens, such as {@code stale-read}
   */
  public String label() {
    return name().toLowerCase(Locale.ROOT).replace('_', '-');
  }
}
