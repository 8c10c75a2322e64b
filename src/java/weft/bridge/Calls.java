package weft.bridge;

import clojure.lang.IFn;
import clojure.lang.ISeq;
import clojure.lang.RT;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Calls code the way Clojure does: with argument lists, and no checked throws. */
public final class Calls {
  private Calls() {}

  /** Calls {@code (apply f value args)}. */
  public static @Nullable Object apply(IFn f, @Nullable Object value, @Nullable ISeq args) {
    if (args == null) {
      return f.invoke(value);
    }
    return args.next() == null ? f.invoke(value, args.first()) : f.applyTo(RT.cons(value, args));
  }

  /** Whether this is Clojure's own {@code alter}. */
  public static boolean isCoreAlter(@Nullable Object function) {
    return function instanceof clojure.core$alter;
  }

  /**
   * Runs every action, whichever throw. Returns the first exception, with the others suppressed.
   */
  public static @Nullable Throwable runAll(List<Runnable> actions, @Nullable Throwable first) {
    for (Runnable action : actions) {
      first = run(action, first);
    }
    return first;
  }

  /** The same for one action. */
  public static @Nullable Throwable run(Runnable action, @Nullable Throwable first) {
    try {
      action.run();
      return first;
    } catch (Throwable t) {
      return firstOf(first, t);
    }
  }

  @SuppressWarnings("ReferenceEquality") // An exception cannot suppress itself.
  static Throwable firstOf(@Nullable Throwable first, Throwable next) {
    if (first != null && first != next) {
      first.addSuppressed(next);
    }
    return first == null ? next : first;
  }

  /** Throws {@code failure} as it is, checked or not. Write {@code throw rethrow(failure)}. */
  @SuppressWarnings("unchecked")
  public static <T extends Throwable> RuntimeException rethrow(Throwable failure) throws T {
    throw (T) failure;
  }
}
