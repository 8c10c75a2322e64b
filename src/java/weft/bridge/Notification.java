package weft.bridge;

import clojure.lang.AFn;
import clojure.lang.IFn;
import clojure.lang.IKVReduce;
import clojure.lang.Ref;
import org.jspecify.annotations.Nullable;

/** Tells the watches that a ref has when it runs of one change: all of them, whichever throw. */
public final class Notification extends AFn {
  private final Ref ref;
  private final @Nullable Object old;
  private final @Nullable Object value;

  /** For a change from {@code old} to {@code value}. */
  public Notification(Ref ref, @Nullable Object old, @Nullable Object value) {
    this.ref = ref;
    this.old = old;
    this.value = value;
  }

  @Override
  public void run() {
    if (((IKVReduce) Refs.watches(ref)).kvreduce(this, null) instanceof Throwable failure) {
      throw Calls.rethrow(failure);
    }
  }

  /** Calls one watch, and returns the first exception so far. */
  @Override
  public @Nullable Object invoke(
      @Nullable Object failure, @Nullable Object key, @Nullable Object watch) {
    try {
      if (watch instanceof IFn f) {
        f.invoke(key, ref, old, value);
      }
      return failure;
    } catch (Throwable t) {
      return Calls.firstOf((Throwable) failure, t);
    }
  }
}
