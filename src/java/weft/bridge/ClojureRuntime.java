package weft.bridge;

import clojure.lang.Compiler;
import clojure.lang.RT;
import clojure.lang.Symbol;
import clojure.lang.Var;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Starts Clojure, and loads weft's namespaces, whatever the thread's context class loader is.
 *
 * <p>Clojure finds its own code through that loader. On a pool thread of a fat jar or a server the
 * loader may not see Clojure, and a start that has failed once fails for the life of the JVM.
 */
public final class ClojureRuntime {
  private ClojureRuntime() {}

  /**
   * Initializes Clojure's classes, unless that has been done. Any class that can be a Java
   * program's first contact with Clojure calls this at the top of its static initializer.
   */
  public static void start() {
    Thread thread = Thread.currentThread();
    ClassLoader own = thread.getContextClassLoader();
    boolean borrows = !seesClojure(own);
    if (borrows) {
      thread.setContextClassLoader(RT.class.getClassLoader());
    }
    try {
      // Clojure's classes initialize in a cycle, which is only safe when entered through RT.
      Objects.requireNonNull(RT.T);
    } finally {
      if (borrows) {
        thread.setContextClassLoader(own);
      }
    }
  }

  private static boolean seesClojure(@Nullable ClassLoader loader) {
    try {
      return Class.forName(RT.class.getName(), false, loader) == RT.class;
    } catch (ClassNotFoundException e) {
      return false;
    }
  }

  /** Loads one of weft's namespaces, under the lock that {@code requiring-resolve} takes. */
  public static void require(Symbol namespace) {
    Var.pushThreadBindings(RT.map(Compiler.LOADER, ClojureRuntime.class.getClassLoader()));
    try {
      synchronized (RT.REQUIRE_LOCK) {
        RT.var("clojure.core", "require").invoke(namespace);
      }
    } finally {
      Var.popThreadBindings();
    }
  }
}
