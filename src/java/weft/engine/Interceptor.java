package weft.engine;

import clojure.lang.Ref;
import org.jspecify.annotations.Nullable;
import weft.log.Projection;
import weft.log.Write;

/**
 * The extension point of a {@link Scope}: state that a feature keeps for one scope, which rolls
 * back with it. A scope has at most one interceptor of each class, and calls them in their order,
 * on its own thread.
 */
public abstract class Interceptor {
  static final Interceptor[] NONE = {};

  final int order;
  final boolean observesOperations;

  /**
   * Makes an interceptor.
   *
   * @param order its place among the others, least first
   * @param observesOperations whether it hears of ref operations, which ends the fast path
   */
  protected Interceptor(int order, boolean observesOperations) {
    this.order = order;
    this.observesOperations = observesOperations;
  }

  /** Called before each operation, at a moment when it may replace the scope's changes. */
  protected void beforeOperation() {}

  /** Called when a ref has shown a value, from {@code source} or else from the snapshot. */
  protected void onRead(Ref ref, @Nullable Write source, @Nullable Object value) {}

  /** Called in place of that when only a function of the value was shown. */
  protected void onView(
      Ref ref,
      @Nullable Write source,
      Projection projection,
      @Nullable Object result,
      boolean isEnsured) {}

  /** Called before a ref is set or edited, with what had been done to it so far. */
  protected void onSet(Ref ref, @Nullable Write earlier) {}

  /** Called when a ref has been ensured. */
  protected void onEnsure(Ref ref) {}

  /** Called before sealed code reads a ref that it did not make, or is refused something else. */
  protected void beforeLeavingSeal(String operation) {}

  /** Makes the scope's changes final, before a result or an exception may leave it. */
  protected void settle() {}

  /** The state to go back to if the scope rolls back to this moment. */
  protected @Nullable Object save() {
    return null;
  }

  /** Goes back to a result of {@link #save}, or with null to before this was installed. */
  protected void restore(@Nullable Object saved) {}

  /** The interceptor that a child of this scope starts with, if any. */
  protected @Nullable Interceptor forChild(Scope child) {
    return null;
  }

  /** The deadline that the scope's waits have besides their transaction's, if any. */
  protected @Nullable Deadline deadline() {
    return null;
  }

  /** Whether the interrupt that made a body throw was this feature's own, and not the user's. */
  protected boolean causedInterrupt(Throwable thrown) {
    return false;
  }

  // Plain loops: on arrays this short, the library's copying shows in a profile.

  /** A copy of the array with this one in its place, after any others of the same order. */
  final Interceptor[] addedTo(Interceptor[] all) {
    Interceptor[] more = new Interceptor[all.length + 1];
    int position = 0;
    for (int i = 0; i < all.length; i++) {
      more[all[i].order > order ? i + 1 : position++] = all[i];
    }
    more[position] = this;
    return more;
  }

  final Interceptor[] removedFrom(Interceptor[] all) {
    int position = positionIn(all);
    if (position < 0 || all.length == 1) {
      return position < 0 ? all : NONE;
    }
    Interceptor[] fewer = new Interceptor[all.length - 1];
    for (int i = 0; i < fewer.length; i++) {
      fewer[i] = all[i < position ? i : i + 1];
    }
    return fewer;
  }

  /** Its index in the array, or -1. */
  final int positionIn(Interceptor[] all) {
    int position = all.length - 1;
    while (position >= 0 && all[position] != this) {
      position--;
    }
    return position;
  }
}
