package weft.inspection;

import clojure.lang.Iterate;
import java.lang.reflect.Field;
import org.jspecify.annotations.Nullable;
import weft.bridge.Layouts;

/**
 * One lazy value, as a search found it.
 *
 * <p>Its fields are read without its lock. They change in one direction only, so a stale read can
 * make a realized value seem unrealized, and later touched, but never the reverse.
 */
@FunctionalInterface
interface Unrealized {
  /** Whether anything has begun to realize the value since it was found. */
  boolean isTouched();

  /** Returns null unless the object is a lazy value with code still to run. */
  static @Nullable Unrealized of(Object object, Shape shape) {
    if (object instanceof Iterate cell) {
      boolean hadValue = cell.isRealized();
      return Layouts.hasSuccessor(cell)
          ? null
          : () -> cell.isRealized() != hadValue || Layouts.hasSuccessor(cell);
    }
    if (shape.kind != Shape.Kind.THUNK) {
      return null;
    }
    Field thunkField = shape.fields[0];
    Object thunk = Layouts.read(thunkField, object);
    // A thunk clears each captured local as it uses it. That is the only trace of a run that threw.
    int captured = thunk == null ? 0 : countCaptured(thunk);
    if (Layouts.isBeingRealized(object)) {
      return () -> true; // What it will lead to is on another thread's stack, out of sight.
    }
    if (thunk == null) {
      return null;
    }
    return () ->
        Layouts.isBeingRealized(object)
            || Layouts.read(thunkField, object) == null
            || countCaptured(thunk) != captured;
  }

  private static int countCaptured(Object thunk) {
    int count = 0;
    for (Field field : Shape.of(thunk).fields) {
      if (Layouts.read(field, thunk) != null) {
        count++;
      }
    }
    return count;
  }
}
