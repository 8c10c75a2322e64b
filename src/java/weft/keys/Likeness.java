package weft.keys;

import clojure.lang.IMeta;
import clojure.lang.IPersistentMap;
import clojure.lang.IPersistentSet;
import clojure.lang.IPersistentVector;
import clojure.lang.PersistentList;
import clojure.lang.Sorted;
import clojure.lang.Symbol;
import java.util.Iterator;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * Whether the value at a path is as good as unchanged. Clojure's {@code =} is too lax for that:
 * {@code conj} tells a list from an equal vector, so an update of the one is no update of the
 * other. Here types, order and metadata must match too. It realizes nothing, and gives up on a
 * large value.
 */
final class Likeness {
  private int stepsLeft = 1000;

  boolean holds(@Nullable Object a, @Nullable Object b) {
    if (a == b) {
      return true;
    }
    if (a == null || b == null || a.getClass() != b.getClass()) {
      return false;
    }
    if (a instanceof IMeta own && (--stepsLeft < 0 || !holds(own.meta(), ((IMeta) b).meta()))) {
      return false;
    }
    if (a instanceof Sorted own && own.comparator() != ((Sorted) b).comparator()) {
      return false;
    }
    if (isCollection(a) && a instanceof Iterable<?> items) {
      return holdsForEach(items.iterator(), ((Iterable<?>) b).iterator());
    }
    return isScalar(a) && a.equals(b);
  }

  private boolean holdsForEach(Iterator<?> a, Iterator<?> b) {
    while (a.hasNext() && b.hasNext()) {
      if (--stepsLeft < 0 || !holds(a.next(), b.next())) {
        return false;
      }
    }
    return a.hasNext() == b.hasNext();
  }

  private static boolean isCollection(Object value) {
    return value instanceof IPersistentMap
        || value instanceof IPersistentVector
        || value instanceof IPersistentSet
        || value instanceof PersistentList;
  }

  private static boolean isScalar(Object value) {
    return value instanceof Number
        || value instanceof String
        || value instanceof Character
        || value instanceof Boolean
        || value instanceof Symbol
        || value instanceof UUID;
  }
}
