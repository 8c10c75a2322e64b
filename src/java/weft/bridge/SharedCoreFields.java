package weft.bridge;

import clojure.lang.Ref;
import java.lang.invoke.MethodHandle;
import java.lang.reflect.Field;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import org.jspecify.annotations.Nullable;

/**
 * The lock, fault counter and value node that core's constructor gives every ref. They are two
 * thirds of its size, and a thin ref has no use for them, so it borrows one shared set until it
 * inflates. That keeps three times as many refs in the processor's caches.
 *
 * <p>Two of the fields are final. Java 26 warns when one is set, so there each ref keeps its own,
 * as it does anywhere with {@code -Dweft.share.fields=false}.
 */
final class SharedCoreFields {
  static {
    ClojureRuntime.start();
  }

  static final boolean IS_SHARED =
      Runtime.version().feature() < 26 && !"false".equals(System.getProperty("weft.share.fields"));
  private static final Ref DONOR = new Ref(null);
  private static final MethodHandle LOCK = setter("lock");
  private static final MethodHandle FAULTS = setter("faults");
  private static final MethodHandle ID = setter("id");

  private SharedCoreFields() {}

  private static MethodHandle setter(String name) {
    return Internals.find(
        Ref.class,
        lookup -> {
          Field field = Ref.class.getDeclaredField(name);
          field.setAccessible(true);
          return IS_SHARED ? lookup.unreflectSetter(field) : lookup.unreflectGetter(field);
        });
  }

  /** Lets go of a new ref's own set. */
  static void shed(Ref ref) {
    if (IS_SHARED) {
      copy(DONOR, ref);
    }
  }

  /** Gives a copy of a ref the id that core's constructor would have. */
  static void renumber(Ref copy) {
    try {
      ID.invokeExact(copy, Refs.takeId());
    } catch (Throwable t) {
      throw Calls.rethrow(t);
    }
  }

  /** Gives a ref a set of its own, holding its value, while no other thread can be using one. */
  static void restore(Ref ref, @Nullable Object value, long point) {
    if (IS_SHARED) {
      copy(new Ref(null), ref);
    }
    CoreRefs.initialize(ref, value, point);
  }

  private static void copy(Ref from, Ref to) {
    ReentrantReadWriteLock lock = CoreRefs.lock(from);
    AtomicInteger faults = CoreRefs.faults(from);
    try {
      LOCK.invokeExact(to, lock);
      FAULTS.invokeExact(to, faults);
    } catch (Throwable t) {
      throw Calls.rethrow(t);
    }
    CoreRefs.shareNewest(from, to);
  }
}
