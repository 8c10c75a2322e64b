package weft.inspection;

import clojure.lang.PersistentArrayMap;
import clojure.lang.Ref;
import java.lang.ref.WeakReference;
import java.lang.reflect.Field;
import org.jspecify.annotations.Nullable;
import weft.bridge.Cell;
import weft.bridge.Layouts;

/**
 * A quick proof that a closure reaches no lazy value, for the usual one that holds only a little
 * immutable data and collections seen before. It allocates nothing, and gives up when in doubt.
 */
final class Glance {
  private static final int OBJECTS = 32;
  private static final int DOUBT = -1;

  /**
   * Large collections that are immutable and eager all through, which they then stay. Threads race
   * on the slots, safely: losing one only repeats a survey.
   */
  private static final @Nullable WeakReference<?>[] EAGER = new WeakReference<?>[256];

  private Glance() {}

  static boolean findsAllEager(@Nullable Object[] roots) {
    return lookAtAll(roots, OBJECTS) >= 0;
  }

  static void noteEager(Object collection) {
    EAGER[slot(collection)] = new WeakReference<>(collection);
  }

  static boolean isKnownEager(Object collection) {
    WeakReference<?> known = EAGER[slot(collection)];
    return known != null && known.get() == collection;
  }

  private static int slot(Object collection) {
    return System.identityHashCode(collection) & (EAGER.length - 1);
  }

  /** Returns how many more objects may be opened, or {@link #DOUBT}. */
  private static int lookAtAll(@Nullable Object[] values, int budget) {
    for (int i = 0; i < values.length && budget >= 0; i++) {
      budget = lookAt(values[i], budget);
    }
    return budget;
  }

  private static boolean isCommonLeaf(Object value) {
    return Inspector.isCommonValue(value)
        || value instanceof Ref
        || value instanceof Cell
        || value instanceof Integer
        || value instanceof Double;
  }

  private static int lookAt(@Nullable Object value, int budget) {
    if (value == null || isCommonLeaf(value)) {
      return budget;
    }
    Shape shape = Shape.of(value);
    if (shape.kind == Shape.Kind.LEAF) {
      return budget;
    }
    // An array map is small. Testing it for interfaces would make the threads contend in the JVM.
    if (!(value instanceof PersistentArrayMap)
        && Survey.suits(value, shape)
        && isKnownEager(value)) {
      return budget;
    }
    if (shape.kind != Shape.Kind.FIELDS) {
      return DOUBT;
    }
    budget--;
    for (int i = 0; i < shape.fields.length && budget >= 0; i++) {
      Field field = shape.fields[i];
      Object held = Layouts.read(field, value);
      budget =
          shape.ownsArrays && field.getType().isArray() && held instanceof Object[] storage
              ? lookAtAll(storage, budget)
              : lookAt(held, budget);
    }
    return budget;
  }
}
