package weft.bridge;

import clojure.lang.LockingTransaction;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodHandles.Lookup;
import java.lang.invoke.MethodType;
import java.lang.invoke.VarHandle;
import java.lang.reflect.Method;

/** Finds Clojure's non-public members, and explains the failure when one is not there. */
final class Internals {
  static {
    ClojureRuntime.start();
  }

  private Internals() {}

  /** Something to look up with access to a class's private members. */
  interface Search<T> {
    T in(Lookup lookup) throws ReflectiveOperationException;
  }

  static <T> T find(Class<?> owner, Search<T> search) {
    try {
      return search.in(MethodHandles.privateLookupIn(owner, MethodHandles.lookup()));
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException(
          "Weft cannot reach the internals of "
              + owner.getName()
              + ". It supports Clojure 1.11 and 1.12: put one of those on the class path.",
          e);
    }
  }

  static VarHandle field(Class<?> owner, String name, Class<?> type) {
    return find(owner, lookup -> lookup.findVarHandle(owner, name, type));
  }

  static Object constant(Class<?> owner, String name, Class<?> type) {
    return find(owner, lookup -> lookup.findStaticVarHandle(owner, name, type).get());
  }

  /** The method, with every parameter and the result typed as {@code Object}. */
  static MethodHandle method(Class<?> owner, String name, Class<?>... parameters) {
    return find(
        owner,
        lookup -> {
          Method method = owner.getDeclaredMethod(name, parameters);
          MethodHandle handle = lookup.unreflect(method);
          return handle.asType(MethodType.genericMethodType(handle.type().parameterCount()));
        });
  }

  static Class<?> hiddenClass(String name) {
    return find(LockingTransaction.class, lookup -> lookup.findClass(name));
  }
}
