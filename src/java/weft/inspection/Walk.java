package weft.inspection;

import clojure.lang.Agent;
import clojure.lang.Ref;
import java.lang.reflect.Field;
import java.util.AbstractMap;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Collections;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.LinkedList;
import java.util.Map;
import java.util.Optional;
import java.util.PriorityQueue;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedDeque;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.atomic.AtomicReferenceArray;
import org.jspecify.annotations.Nullable;
import weft.bridge.Cell;
import weft.bridge.Identities;
import weft.bridge.Layouts;

/** The queue of a breadth-first walk over objects, mutable or not, and the work done so far. */
class Walk {
  /** Opening an object costs about this many times as much as passing over a number or a ref. */
  static final int OBJECT_COST = 8;

  /** Exact classes, whose iterators take no lock and call no code of the program's. */
  private static final Set<Class<?>> JDK_COLLECTIONS =
      Set.of(
          ArrayList.class,
          ArrayDeque.class,
          LinkedList.class,
          PriorityQueue.class,
          HashSet.class,
          LinkedHashSet.class,
          HashMap.class,
          LinkedHashMap.class,
          IdentityHashMap.class,
          EnumMap.class,
          TreeMap.class,
          ConcurrentHashMap.class,
          ConcurrentSkipListMap.class,
          ConcurrentLinkedQueue.class,
          ConcurrentLinkedDeque.class,
          CopyOnWriteArrayList.class,
          AbstractMap.SimpleEntry.class,
          AbstractMap.SimpleImmutableEntry.class,
          Map.entry(0, 0).getClass(),
          Arrays.asList().getClass(),
          Collections.singleton(0).getClass(),
          Collections.singletonList(0).getClass(),
          Collections.singletonMap(0, 0).getClass());

  final ArrayDeque<Object> queue = new ArrayDeque<>();
  private final IdentityHashMap<Object, Object> seen = new IdentityHashMap<>(8);
  private final long limit;

  long cost;

  /** Whether some contents were left out, for want of budget or because they were changing. */
  boolean hasGaps;

  Walk(long limit) {
    this.limit = limit;
  }

  /** Queues a value, unless it holds nothing or has been queued before. */
  void add(@Nullable Object value) {
    cost++;
    if (value != null
        && !(value instanceof Ref || value instanceof Cell || Inspector.isCommonValue(value))
        && Shape.of(value).kind != Shape.Kind.LEAF
        && seen.put(value, value) == null) {
      cost += OBJECT_COST;
      queue.add(value);
    }
  }

  /** Queues what an object holds. */
  void open(Object object, Shape shape) {
    if (object instanceof Object[] array) {
      addAll(Arrays.asList(array));
    } else if (object instanceof Agent agent) {
      add(agent.deref());
      addAll(Arrays.asList(Identities.settings(agent)));
    } else if (object instanceof AtomicReference<?> reference) {
      add(reference.get());
    } else if (object instanceof AtomicReferenceArray<?> array) {
      for (int i = 0; i < array.length() && hasRoom(); i++) {
        add(array.get(i));
      }
    } else if (shape.kind == Shape.Kind.CONTAINER || JDK_COLLECTIONS.contains(object.getClass())) {
      openJdkCollection(object);
    }
    for (Field field : shape.fields) {
      Object value = Layouts.read(field, object);
      if (shape.ownsArrays && field.getType().isArray() && value instanceof Object[] storage) {
        addAll(Arrays.asList(storage));
      } else {
        add(value);
      }
    }
  }

  private void openJdkCollection(Object collection) {
    try {
      if (collection instanceof Map<?, ?> map) {
        addAll(map.values());
        addAll(map.keySet());
      } else if (collection instanceof Collection<?> elements) {
        addAll(elements);
      } else if (collection instanceof Map.Entry<?, ?> entry) {
        add(entry.getKey());
        add(entry.getValue());
      } else {
        add(((Optional<?>) collection).orElse(null));
      }
    } catch (RuntimeException e) {
      hasGaps = true; // Another thread is changing it, and an iterator can then throw anything.
    }
  }

  void addAll(Collection<?> values) {
    for (Object value : values) {
      if (!hasRoom()) {
        return;
      }
      add(value);
    }
  }

  private boolean hasRoom() {
    hasGaps |= cost > limit;
    return cost <= limit;
  }
}
