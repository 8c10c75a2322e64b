package weft.engine;

/**
 * The extension point of an {@link Attempt}: a party to its outcome. An attempt has at most one
 * participant of each class, and calls them in their order, on the root scope's thread unless a
 * method says otherwise. An attempt with a participant leaves the fast path, and may be doomed from
 * any thread.
 */
public abstract class Participant {
  final int order;

  /**
   * Makes a participant.
   *
   * @param order its place among the others, least first
   */
  protected Participant(int order) {
    this.order = order;
  }

  /** Called once the attempt is doomed, on the thread that doomed it. It must not wait. */
  protected void onDoom(Abort reason) {}

  /**
   * Called when the body has returned, before any lock or validation. It may wait, throw or doom.
   */
  protected void beforeCommit() {}

  /** Returns true if it has committed or doomed the attempt, in place of the usual commit. */
  protected boolean commit() {
    return false;
  }

  /**
   * Called before the attempt's {@link Decider}. From here on, nothing may interrupt the thread on
   * the attempt's behalf.
   */
  protected void beforeDecision() {}

  /** Whether the attempt has seen values that may never be committed. Any thread may ask. */
  protected boolean hasDirtyReads() {
    return false;
  }

  /** Called when the attempt has failed. Returns the reason, or a better one. It may wait. */
  protected Abort onFailure(Abort reason) {
    return reason;
  }

  /** Called last, on every path, to let go of everything. */
  protected void atEnd(boolean hasCommitted) {}
}
