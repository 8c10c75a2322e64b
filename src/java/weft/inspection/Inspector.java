package weft.inspection;

import clojure.lang.ARef;
import clojure.lang.Keyword;
import clojure.lang.Ref;
import clojure.lang.Var;
import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.Collection;
import java.util.IdentityHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import weft.bridge.Cell;
import weft.bridge.Layouts;

/**
 * Searches everything reachable from some values for a {@link Hazard}, running none of the
 * program's code. What is immutable stays so, and is remembered: a collection that grows between
 * checkpoints costs only its new nodes.
 */
public final class Inspector {
  /** Remembering an object costs more than looking at it, so a search this short remembers none. */
  public static final int SHORT_SEARCH = 48;

  private final @Nullable Object[] exempt;
  private final Set<Hazard> tolerated;
  private final NewIdentities identities;
  private final boolean isLate;
  private final ArrayList<Object> pending = new ArrayList<>();
  private @Nullable IdentityHashMap<Object, Object> seen;
  private long steps;
  private long limit;

  /**
   * Makes an inspector that remembers nothing yet.
   *
   * @param exempt objects to accept without looking into them
   * @param tolerated hazards to pass over
   * @param identities where to note the new refs and agents that it meets
   * @param isLate whether the question is about an earlier moment. What is immutable or mutable now
   *     was so then, but a lazy value may have been realized since, or a new ref's settings
   *     changed.
   */
  public Inspector(
      @Nullable Object[] exempt, Set<Hazard> tolerated, NewIdentities identities, boolean isLate) {
    this.identities = identities;
    this.isLate = isLate;
    this.exempt = exempt;
    this.tolerated = tolerated;
  }

  /** Returns a hazard, {@link Hazard#TOO_LARGE} if it takes more than {@code limit} steps. */
  public @Nullable Hazard search(@Nullable Object[] values, long limit) {
    this.steps = 0;
    this.limit = limit + values.length;
    Hazard hazard = addAll(values);
    while (hazard == null && !pending.isEmpty()) {
      hazard = steps > this.limit ? Hazard.TOO_LARGE : open(pending.remove(pending.size() - 1));
    }
    if (hazard != null) {
      pending.clear();
      if (steps > SHORT_SEARCH) {
        seen = null; // It may now hold objects that lead to the hazard.
      }
    }
    return hazard;
  }

  /** Returns how many values the last search looked at. */
  public long steps() {
    return steps;
  }

  /** Returns the values that a closure has captured, or none if they might change. */
  public static @Nullable Object[] capturedBy(Object closure) {
    Shape shape = Shape.of(closure);
    @Nullable Object[] values =
        new Object[shape.kind == Shape.Kind.HAZARD ? 0 : shape.fields.length];
    for (int i = 0; i < values.length; i++) {
      values[i] = Layouts.read(shape.fields[i], closure);
    }
    return values;
  }

  /** Whether the values are all of the commonest immutable kinds, and so need no search. */
  public static boolean areLeaves(@Nullable Object[] values, NewIdentities identities) {
    for (Object value : values) {
      if (value != null && !isCommonLeaf(value, identities)) {
        return false;
      }
    }
    return true;
  }

  static boolean isCommonValue(Object value) {
    return value instanceof Long || value instanceof Keyword || value instanceof String;
  }

  private static boolean isCommonLeaf(Object value, NewIdentities identities) {
    return isCommonValue(value) || (value instanceof Ref ref && identities.isOld(ref));
  }

  private void add(@Nullable Object given) {
    Object value = given instanceof Cell cell ? cell.asRef() : given;
    steps++;
    if (value != null && !isCommonLeaf(value, identities)) {
      pending.add(value);
    }
  }

  private @Nullable Hazard addAll(@Nullable Object[] values) {
    if (steps + values.length > limit) {
      steps = limit;
      return Hazard.TOO_LARGE;
    }
    for (Object value : values) {
      add(value);
    }
    return null;
  }

  private @Nullable Hazard open(Object object) {
    Shape shape = Shape.of(object);
    if (shape.kind == Shape.Kind.LEAF || isExempt(object)) {
      return null;
    }
    if (shape.kind == Shape.Kind.HAZARD) {
      boolean global = object instanceof Var var && var.ns != null;
      return global || tolerated.contains(shape.hazard) ? null : shape.hazard;
    }
    if (!isNew(object)) {
      return null;
    }
    if (shape.kind == Shape.Kind.CONTAINER) {
      return openContainer(object);
    }
    // A thunk's field only ever changes to null, so a stale read errs towards refusing.
    if (shape.kind == Shape.Kind.THUNK && Layouts.read(shape.fields[0], object) != null) {
      return shape.hazard;
    }
    if (isLate && shape.kind != Shape.Kind.FIELDS) {
      return Hazard.UNDECIDED;
    }
    if (object instanceof ARef identity && shape.kind == Shape.Kind.IDENTITY) {
      add(identities.value(identity));
      return addAll(identities.note(identity));
    }
    return openFields(shape, object);
  }

  private @Nullable Hazard openFields(Shape shape, Object object) {
    for (Field field : shape.fields) {
      Object value = Layouts.read(field, object);
      if (!(shape.ownsArrays && field.getType().isArray())) {
        add(value);
      } else if (value instanceof Object[] elements && addAll(elements) != null) {
        return Hazard.TOO_LARGE;
      }
    }
    return null;
  }

  private @Nullable Hazard openContainer(Object container) {
    if (container instanceof Map<?, ?> map) {
      Hazard hazard = addElements(map.keySet());
      return hazard != null ? hazard : addElements(map.values());
    }
    if (container instanceof Collection<?> collection) {
      return addElements(collection);
    }
    add(((Optional<?>) container).orElse(null));
    return null;
  }

  private @Nullable Hazard addElements(Collection<?> elements) {
    for (Object element : elements) {
      add(element);
      if (steps > limit) {
        return Hazard.TOO_LARGE;
      }
    }
    return null;
  }

  private boolean isExempt(Object object) {
    for (Object candidate : exempt) {
      if (candidate == object) {
        return true;
      }
    }
    return false;
  }

  private boolean isNew(Object object) {
    if (steps <= SHORT_SEARCH) {
      return true;
    }
    IdentityHashMap<Object, Object> known = seen;
    if (known == null) {
      known = new IdentityHashMap<>();
      seen = known;
    }
    return known.put(object, object) == null;
  }
}
