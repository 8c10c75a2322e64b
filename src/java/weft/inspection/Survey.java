package weft.inspection;

import clojure.lang.Counted;
import clojure.lang.ISeq;
import clojure.lang.LazySeq;
import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.bridge.Layouts;

/**
 * A walk through the immutable part of a large collection. It can stop and go on later, and what it
 * finds stays true: the collection leads to no lazy value except by way of its exits.
 */
final class Survey {
  /** A smaller collection is as quick to walk as to look up. */
  private static final int LARGE = 32;

  /** A collection this large gets a survey of its own, which all that hold it can share. */
  private static final int HUGE = 1024;

  /** The objects reached that are mutable, unrealized or huge. */
  final List<Object> exits = new ArrayList<>();

  /** Null once the survey is finished. */
  private @Nullable Walk walk;

  Survey(Object collection) {
    Walk start = new Walk(Long.MAX_VALUE);
    start.open(collection, Shape.of(collection));
    walk = start;
  }

  /** Whether the object is an immutable collection that is large, or a seq that may be. */
  static boolean suits(Object object, Shape shape) {
    return (shape.ownsArrays || shape.kind == Shape.Kind.THUNK)
        && (object instanceof Counted ? size(object, shape) >= LARGE : object instanceof ISeq)
        && isImmutable(object, shape);
  }

  boolean isFinished() {
    return walk == null;
  }

  /** Goes on for about the given cost, and returns the cost that it came to. */
  long advance(long allowance) {
    Walk current = walk;
    if (current == null) {
      return 0;
    }
    while (current.cost < allowance && !current.queue.isEmpty()) {
      Object object = current.queue.remove();
      Shape shape = Shape.of(object);
      if (isImmutable(object, shape) && size(object, shape) < HUGE) {
        current.open(object, shape);
      } else {
        exits.add(object);
      }
    }
    if (current.queue.isEmpty()) {
      walk = null;
    }
    long cost = current.cost;
    current.cost = 0;
    return cost;
  }

  /** Only Clojure's own classes are asked, since another's count is the program's code. */
  private static int size(Object object, Shape shape) {
    return shape.ownsArrays && object instanceof Counted counted ? counted.count() : 0;
  }

  private static boolean isImmutable(Object object, Shape shape) {
    return switch (shape.kind) {
      case FIELDS, CONTAINER -> true;
      case THUNK ->
          Unrealized.of(object, shape) == null
              && !(object instanceof LazySeq && holdsNothing(object, shape));
      case LEAF, IDENTITY, HAZARD -> false;
    };
  }

  /** An empty lazy seq looks the same as one whose contents are about to be stored. */
  private static boolean holdsNothing(Object object, Shape shape) {
    for (Field field : shape.fields) {
      if (Layouts.read(field, object) != null) {
        return false;
      }
    }
    return true;
  }
}
