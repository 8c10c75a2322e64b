package weft.workers;

/** Work that runs once, on whichever thread gets to it first. */
public interface Job extends Runnable {
  /** Whether a thread has taken the job, so that {@link #run} would do nothing. */
  boolean isTaken();

  /**
   * Whether its submitter may be just about to run it, so that a worker should give it a moment.
   */
  default boolean mayBeTakenBack() {
    return false;
  }

  /** For a job that stays queued while its parts are handed out: how many have been. */
  default int progress() {
    return 0;
  }
}
