package weft.checkpoints;

import org.jspecify.annotations.Nullable;

/**
 * One frame of a stack kept on the heap. Checkpoints share the older frames, so a frame does not
 * change once a checkpoint holds it.
 *
 * @param <F> the kind of frame that the stack is made of
 */
public abstract class Continuation<F extends Continuation<F>> {
  /** The last guard to accept this frame and all its callers, if any. */
  @Nullable Guard acceptedBy;

  /** Makes a frame that the guard has not seen yet. */
  protected Continuation() {}

  /** Returns the frame that gets this one's value, or null if that is the body's result. */
  protected abstract @Nullable F caller();

  /** Returns the program's values that running this frame would use. */
  protected abstract @Nullable Object[] values();
}
