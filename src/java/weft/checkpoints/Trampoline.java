package weft.checkpoints;

import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.TxOptions;
import weft.bridge.Calls;
import weft.bridge.Identities;
import weft.engine.Scope;
import weft.inspection.Wrapper;
import weft.sleeping.InnerTimeouts;

/**
 * One transaction of a resumable body, and the loop that resumes it after a conflict.
 *
 * <p>Until an attempt has counted down to its first checkpoint, this object is all that it needs.
 * If it never does, it commits or fails just as a plain transaction would.
 *
 * @param <F> the frames of the program's stack
 */
public abstract class Trampoline<F extends Continuation<F>>
    implements Supplier<@Nullable Object>, Wrapper {
  /** Null inside a core transaction, which cannot be rewound. */
  protected @Nullable Scope scope;

  /** The reads to let pass before the next checkpoint. Subclasses count it down below zero. */
  protected long countdown;

  /** The closure that the user wrote. What it captured was made before the body began. */
  protected final Object body;

  private final CallSite site;
  private boolean hasRun;

  /** Whether an earlier attempt ran the body without this object. */
  private final boolean hasRunBefore;

  /** The countdown's first value. */
  private int lead;

  private long firstRefId;
  private @Nullable Checkpoints<F> checkpoints;

  /** Prepares to run a body on this thread. */
  protected Trampoline(Object body) {
    this(body, CallSite.of(body), false);
  }

  Trampoline(Object body, CallSite site, boolean hasRun) {
    this.body = body;
    this.site = site;
    this.hasRun = hasRun;
    this.hasRunBefore = hasRun;
  }

  /** Runs the program from its start to its end. */
  protected abstract @Nullable Object start();

  /** Runs the program from a checkpoint's frame, which begins with its read, to its end. */
  protected abstract @Nullable Object proceed(F from);

  /** Runs the body as a transaction, or as part of the one that is running. */
  protected final @Nullable Object transact(TxOptions options) {
    return InnerTimeouts.<@Nullable Object>transact(options, this);
  }

  @Override
  public final Object wrapped() {
    return body;
  }

  /** Makes one attempt. */
  @Override
  public final @Nullable Object get() {
    Scope current = Scope.current();
    scope = current;
    if (current == null) {
      countdown = Long.MAX_VALUE;
      return start();
    }
    boolean isTimed = hasRun || site.wantsTiming;
    if (hasRun) {
      site.hasLost = true;
    }
    hasRun = true;
    checkpoints = null;
    lead = site.lead;
    countdown = lead;
    firstRefId = Identities.nextRefId();
    Object result;
    try {
      result = isTimed ? startTimed() : start();
    } catch (Throwable failure) {
      if (checkpoints == null) {
        throw failure;
      }
      return finish(current, checkpoints, null, failure);
    }
    return checkpoints == null ? result : finish(current, checkpoints, result, null);
  }

  private @Nullable Object startTimed() {
    if (site.isNew()) {
      return start();
    }
    long began = System.nanoTime();
    try {
      return start();
    } finally {
      site.learn(System.nanoTime() - began, reads());
    }
  }

  /** Returns how many reads the program has counted, up to and including the present one. */
  private long reads() {
    return (checkpoints == null ? lead : checkpoints.due()) - countdown;
  }

  /** Ends a run that returned or threw, resuming after each conflict that a checkpoint precedes. */
  private @Nullable Object finish(
      Scope current, Checkpoints<F> taken, @Nullable Object result, @Nullable Throwable thrown) {
    boolean outermost = beginsTransaction(current);
    Supplier<@Nullable Object> rest =
        () -> {
          if (thrown != null) {
            throw Calls.rethrow(thrown);
          }
          return result;
        };
    while (true) {
      try {
        return PartialAbort.complete(current, outermost, rest);
      } catch (Throwable failure) {
        F from = taken.rollBack(reads());
        if (from == null) {
          throw failure;
        }
        countdown = taken.countdown();
        rest = () -> proceed(from);
      }
    }
  }

  /** Whether the body begins the transaction, and so has to commit it. */
  private boolean beginsTransaction(Scope current) {
    return hasRunBefore || current.attempt().body() == this;
  }

  /** Whether the engine allows a checkpoint now. Ask before building a continuation. */
  protected final boolean mayCheckpoint() {
    return mayCheckpoint(false);
  }

  /** Like {@link #mayCheckpoint()}, where the program asked for one. */
  protected final boolean mayCheckpointOnRequest() {
    return mayCheckpoint(true);
  }

  private boolean mayCheckpoint(boolean isRequested) {
    Scope current = scope;
    if (current == null) {
      return false;
    }
    long reads = reads();
    Checkpoints<F> taken = checkpoints;
    if (taken == null) {
      taken =
          new Checkpoints<>(current, site, new Guard(body, beginsTransaction(current), firstRefId));
      checkpoints = taken;
    }
    boolean isAllowed = taken.prepare(reads, isRequested);
    countdown = taken.countdown();
    return isAllowed;
  }

  /** Takes a checkpoint that resumes at {@code top}, unless the guard refuses it. */
  protected final void takeCheckpoint(F top) {
    Checkpoints<F> taken = checkpoints;
    if (taken != null) {
      taken.take(top);
      countdown = taken.countdown();
    }
  }
}
