package weft.communicators;

import weft.engine.Abort;
import weft.engine.Scope;
import weft.reporting.Misuse;

/**
 * The refusals for operations that publish an offer in one block and await its answer in another.
 */
public final class Offers {
  private Offers() {}

  /** Refuses {@code form} inside a block, which would hide the offer until it had been answered. */
  public static void requireOutsideBlock(String form) {
    if (Blocks.isInBlock(Blocks.enter(form))) {
      throw Misuse.together(
          form,
          "txcommatomic",
          "It waits for a partner, who cannot see it before the block ends. Call it outside the"
              + " block.");
    }
  }

  /**
   * Notes that {@code form} was stopped while it waited. If that was a task's doing and the attempt
   * goes on, the offer stands with nobody behind it, so the attempt must never commit.
   */
  public static void abandon(String form) {
    Scope scope = Scope.current();
    if (scope != null) {
      Cooperator.of(scope.attempt()).abandoned = form;
    }
  }

  /** Ends a transaction that has abandoned an offer, before it can meet that offer itself. */
  public static void requireNoneAbandoned() {
    Scope scope = Scope.current();
    Cooperator cooperator = scope == null ? null : scope.attempt().participant(Cooperator.class);
    if (scope != null && cooperator != null) {
      requireNoneAbandoned(cooperator, scope);
    }
  }

  static void requireNoneAbandoned(Cooperator cooperator, Scope scope) {
    String form = cooperator.abandoned;
    if (form != null) {
      throw scope.abort(
          Abort.throwing(
              Misuse.together(
                  form,
                  "a task that is dropped while it waits for a partner",
                  "Its offer cannot be taken back alone. Join the task before its parent fails, or"
                      + " let the failure end the transaction.")));
    }
  }
}
