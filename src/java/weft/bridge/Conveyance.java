package weft.bridge;

import clojure.lang.Associative;
import clojure.lang.ISeq;
import clojure.lang.Var;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodType;
import java.lang.invoke.VarHandle;
import java.lang.ref.WeakReference;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.Predicate;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * What a task takes from the thread that starts it: the dynamic bindings, with the values that they
 * have at that moment, and the context class loader.
 *
 * <p>Core conveys the bindings' boxes themselves, so a later {@code set!} shows through, and
 * whether the task may {@code set!} them depends on the thread that runs it. These are copies that
 * belong to no thread.
 */
public final class Conveyance {
  private static final Object[] NONE = {};
  private static final Class<?> FRAME = Internals.hiddenClass("clojure.lang.Var$Frame");
  private static final Class<?> BOX = Internals.hiddenClass("clojure.lang.Var$TBox");
  private static final VarHandle BINDINGS = Internals.field(FRAME, "bindings", Associative.class);
  private static final VarHandle VALUE = Internals.field(BOX, "val", Object.class);
  private static final MethodHandle NEW_FRAME = constructor(FRAME, Associative.class, FRAME);
  private static final MethodHandle NEW_BOX = constructor(BOX, Thread.class, Object.class);

  /** The thread's latest copy. A REPL has dozens of bindings, which seldom change. */
  private static final ThreadLocal<@Nullable WeakReference<Conveyance>> LATEST =
      new ThreadLocal<>();

  private final @Nullable ClassLoader loader = Thread.currentThread().getContextClassLoader();
  private final Associative original;
  private final Object[] boxes;
  private final @Nullable Object[] values;
  private final Object frame;

  private Conveyance(Associative original) {
    this.original = original;
    this.boxes = new Object[original.count()];
    this.values = new Object[boxes.length];
    try {
      Associative copy = original;
      int i = 0;
      for (ISeq rest = original.seq(); rest != null; rest = rest.next(), i++) {
        Map.Entry<?, ?> binding = (Map.Entry<?, ?>) rest.first();
        boxes[i] = binding.getValue();
        values[i] = (Object) VALUE.getVolatile(boxes[i]);
        copy = copy.assoc(binding.getKey(), (Object) NEW_BOX.invokeExact((Object) null, values[i]));
      }
      this.frame = (Object) NEW_FRAME.invokeExact((Object) copy, (Object) null);
    } catch (Throwable t) {
      throw Calls.rethrow(t);
    }
  }

  private static MethodHandle constructor(Class<?> type, Class<?>... parameters) {
    return Internals.find(
            type, lookup -> lookup.unreflectConstructor(type.getDeclaredConstructor(parameters)))
        .asType(MethodType.genericMethodType(parameters.length));
  }

  /** What the current thread would convey now. */
  public static Conveyance capture() {
    Associative bindings = (Associative) BINDINGS.get(Var.getThreadBindingFrame());
    WeakReference<Conveyance> known = LATEST.get();
    Conveyance latest = known == null ? null : known.get();
    if (latest == null || !latest.isCopyOf(bindings)) {
      latest = new Conveyance(bindings);
      LATEST.set(new WeakReference<>(latest));
    }
    return latest;
  }

  /** The values, other than null, that a frame of any thread's bindings holds now. */
  public static List<Object> valuesIn(Object frame) {
    return Arrays.stream(new Conveyance((Associative) BINDINGS.get(frame)).values)
        .filter(Objects::nonNull)
        .toList();
  }

  private boolean isCopyOf(Associative bindings) {
    boolean isSame =
        bindings == original && loader == Thread.currentThread().getContextClassLoader();
    for (int i = 0; isSame && i < boxes.length; i++) {
      isSame = (Object) VALUE.getVolatile(boxes[i]) == values[i];
    }
    return isSame;
  }

  /** The bound values that pass a test. */
  public Object[] values(Predicate<@Nullable Object> test) {
    for (Object value : values) {
      if (test.test(value)) {
        return Arrays.stream(values).filter(test).toArray();
      }
    }
    return NONE;
  }

  /** Wraps a body to run, on any thread and any number of times, with what was captured. */
  public <T extends @Nullable Object> Supplier<T> around(Supplier<T> body) {
    return () -> {
      Thread thread = Thread.currentThread();
      Object ownFrame = Var.getThreadBindingFrame();
      ClassLoader ownLoader = thread.getContextClassLoader();
      try {
        Var.resetThreadBindingFrame(frame);
        useLoader(thread, loader);
        return body.get();
      } finally {
        Var.resetThreadBindingFrame(ownFrame);
        useLoader(thread, ownLoader);
      }
    };
  }

  /** Some pool threads refuse or record a change of loader, so this makes none without need. */
  private static void useLoader(Thread thread, @Nullable ClassLoader loader) {
    if (thread.getContextClassLoader() != loader) {
      thread.setContextClassLoader(loader);
    }
  }
}
