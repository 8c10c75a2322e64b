package weft.bridge;

import clojure.lang.AFunction;
import clojure.lang.Delay;
import clojure.lang.IChunk;
import clojure.lang.IPersistentCollection;
import clojure.lang.IRecord;
import clojure.lang.Iterate;
import clojure.lang.LazySeq;
import clojure.lang.Reduced;
import clojure.lang.RestFn;
import clojure.lang.Symbol;
import clojure.lang.Var;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/**
 * Where objects keep what they hold, for looking inside them without running their code. Clojure's
 * classes are immutable by convention more than by {@code final}, and this knows the conventions.
 */
public final class Layouts {
  private static final @Nullable Field LAZY_SEQ_LOCK = named(LazySeq.class, "lock");
  private static final @Nullable Field LAZY_SEQ_THUNK = named(LazySeq.class, "fn");
  private static final @Nullable Field DELAY_LOCK = named(Delay.class, "lock");
  private static final @Nullable Field ITERATE_NEXT = named(Iterate.class, "_next");

  private Layouts() {}

  /** Whether this is one of Clojure's values or their nodes, whose arrays are private storage. */
  public static boolean isPersistent(Class<?> type) {
    return type.getPackageName().equals("clojure.lang")
        && (IPersistentCollection.class.isAssignableFrom(type)
            || IChunk.class.isAssignableFrom(type)
            || type == Symbol.class
            || type == Reduced.class
            || (type.getName().startsWith("clojure.lang.Persistent")
                && type.getName().endsWith("Node")));
  }

  /** The fields that hold an object's contents, or null if any may change or cannot be read. */
  public static @Nullable List<Field> contents(Class<?> type) {
    boolean persistent = isPersistent(type);
    List<Field> fields = objectFields(type, persistent || isCompiledClosure(type));
    if (fields != null && persistent) {
      // A node's edit token, which only transients look at.
      fields.removeIf(field -> field.getType() == AtomicReference.class);
    }
    return fields;
  }

  /**
   * The fields of a lazy seq or a delay, or null if they are not as expected. The first holds the
   * thunk until it has run: unlike {@code isRealized}, reading it never waits for another thread.
   */
  public static @Nullable List<Field> thunkAndContents(Class<?> type) {
    List<Field> fields = objectFields(type, true);
    if (fields == null) {
      return null;
    }
    fields.removeIf(field -> field.getType() == Lock.class);
    int thunk = fields.stream().map(Field::getName).toList().indexOf("fn");
    if (thunk < 0) {
      return null;
    }
    fields.add(0, fields.remove(thunk));
    return fields;
  }

  /** Every field that holds an object and can be read, whether or not it may change. */
  public static List<Field> readable(Class<?> type) {
    List<Field> fields = new ArrayList<>();
    for (Class<?> c = type; c != null && c != AFunction.class; c = c.getSuperclass()) {
      // The JDK's fields count as closed even where a command line has opened them.
      if (c.getName().startsWith("java.")) {
        break;
      }
      for (Field field : c.getDeclaredFields()) {
        if (!Modifier.isStatic(field.getModifiers())
            && !field.getType().isPrimitive()
            && field.trySetAccessible()) {
          fields.add(field);
        }
      }
    }
    return fields;
  }

  /**
   * Whether some thread is realizing a lazy seq or a delay. Always false on Clojure 1.11, which
   * uses the object's monitor: that cannot be examined without waiting for it.
   */
  public static boolean isBeingRealized(Object lazy) {
    Field lock = lazy instanceof LazySeq ? LAZY_SEQ_LOCK : DELAY_LOCK;
    return lock != null && read(lock, lazy) instanceof ReentrantLock held && held.isLocked();
  }

  /** Whether the current thread is realizing the seq. Clojure 1.11 uses its monitor for that. */
  public static boolean isBeingRealizedHere(LazySeq seq) {
    return LAZY_SEQ_LOCK == null
        ? Thread.holdsLock(seq)
        : read(LAZY_SEQ_LOCK, seq) instanceof ReentrantLock held && held.isHeldByCurrentThread();
  }

  /** The function that realizes a seq, until it has returned. */
  public static @Nullable Object thunk(LazySeq seq) {
    return LAZY_SEQ_THUNK == null ? null : read(LAZY_SEQ_THUNK, seq);
  }

  /** The vars that the code of a compiled Clojure class names. */
  public static List<Var> varsNamedBy(Class<?> type) {
    List<Var> vars = new ArrayList<>();
    try {
      for (Field field : type.getDeclaredFields()) {
        if (Modifier.isStatic(field.getModifiers())
            && field.getType() == Var.class
            && field.trySetAccessible()
            && field.get(null) instanceof Var var) {
          vars.add(var);
        }
      }
    } catch (IllegalAccessException | LinkageError e) {
      return vars; // Reflection loads the fields' classes, which the program itself may never need.
    }
    return vars;
  }

  /** Whether a cell of {@code iterate} has been given its successor. */
  public static boolean hasSuccessor(Iterate cell) {
    return ITERATE_NEXT != null && read(ITERATE_NEXT, cell) != null;
  }

  private static @Nullable Field named(Class<?> type, String name) {
    return readable(type).stream().filter(f -> f.getName().equals(name)).findAny().orElse(null);
  }

  /** Reads a field that this class has given out. */
  public static @Nullable Object read(Field field, Object object) {
    try {
      return field.get(object);
    } catch (IllegalAccessException e) {
      throw new IllegalStateException("A field made accessible is not: " + field, e);
    }
  }

  /** The compiler leaves the fields of a fn or reify assignable, but gives no way to set them. */
  private static boolean isCompiledClosure(Class<?> type) {
    Class<?> parent = type.getSuperclass();
    boolean fn = parent == AFunction.class || parent == RestFn.class;
    return Modifier.isFinal(type.getModifiers())
        && type.getEnclosingClass() == null
        && type.getName().contains(fn ? "$" : "$reify__");
  }

  private static @Nullable List<Field> objectFields(Class<?> type, boolean neverAssigned) {
    List<Field> fields = new ArrayList<>();
    // AFunction's only field is the cache of a protocol function.
    for (Class<?> c = type; c != null && c != AFunction.class; c = c.getSuperclass()) {
      for (Field field : c.getDeclaredFields()) {
        if (Modifier.isStatic(field.getModifiers()) || isRecordHash(field)) {
          continue;
        }
        boolean constant = neverAssigned || Modifier.isFinal(field.getModifiers());
        if (!constant || !field.trySetAccessible()) {
          return null;
        }
        if (!field.getType().isPrimitive()) {
          fields.add(field);
        }
      }
    }
    return fields;
  }

  private static boolean isRecordHash(Field field) {
    return IRecord.class.isAssignableFrom(field.getDeclaringClass())
        && field.getName().startsWith("__hash");
  }
}
