package weft.engine;

import clojure.lang.Ref;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.bridge.ClaimOwner;

/**
 * Why an attempt, or a part of one, cannot go on.
 *
 * @param cause the kind of reason
 * @param ref the ref at issue, if there is one
 * @param owner whose claim was in the way, if anyone's
 * @param verdict what to throw to the caller, if the transaction must not run again
 * @param pause what to wait for before the next attempt, if the abort is no loss
 * @param part the label of the part of the ref at issue, if there is one
 */
public record Abort(
    AbortCause cause,
    @Nullable Ref ref,
    @Nullable ClaimOwner owner,
    @Nullable Throwable verdict,
    @Nullable Pause pause,
    @Nullable Object part) {
  /** An interrupt during a wait. */
  public static final Abort INTERRUPTED = new Abort(AbortCause.INTERRUPTED, null);

  /** An abort after which the code runs again. */
  public Abort(AbortCause cause, @Nullable Ref ref) {
    this(cause, ref, null, null, null, null);
  }

  /** An abort that ends the transaction with an exception. */
  public static Abort throwing(Throwable verdict) {
    return new Abort(AbortCause.EXCEPTION, null).endingWith(verdict);
  }

  /** This abort, ending the transaction with an exception. */
  public Abort endingWith(Throwable exception) {
    return new Abort(cause, ref, owner, exception, pause, part);
  }

  /** This abort, blaming a part of its ref. */
  Abort at(@Nullable Object label) {
    return new Abort(cause, ref, owner, verdict, pause, label);
  }

  /** Whether this is a call of {@code retry}. */
  public boolean isRetry() {
    return cause == AbortCause.RETRY;
  }

  /** Whether another transaction was the cause, so that the progress policy applies. */
  public boolean isLoss() {
    return !isFinal() && !isRetry() && cause != AbortCause.EARLY_READ;
  }

  /** Whether the transaction ends here, and does not run again. */
  public boolean isFinal() {
    return verdict != null || cause == AbortCause.INTERRUPTED;
  }
}
