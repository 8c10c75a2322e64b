package weft.checkpoints;

import clojure.lang.IFn;
import org.jspecify.annotations.Nullable;

/** A transformed Clojure function, stopped at one of its sites or about to start. */
final class Frame extends Continuation<Frame> {
  /** The site of a function that has not started, whose one slot is the seq of its arguments. */
  static final int START = 0;

  final int site;
  final @Nullable Object[] slots;
  final IFn code;

  /** Set when the caller, which stops later than its callee, has saved its own frame. */
  @Nullable Frame caller;

  Frame(IFn code, int site, @Nullable Object[] slots) {
    this.code = code;
    this.site = site;
    this.slots = slots;
  }

  @Override
  protected @Nullable Frame caller() {
    return caller;
  }

  @Override
  protected @Nullable Object[] values() {
    return slots;
  }
}
