package weft.checkpoints;

import clojure.lang.IFn;
import java.util.List;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;

/**
 * The resumable form of each arity of one {@code defresumable} function.
 *
 * <p>They are found from the function object, not from its var. So whatever replaces the function,
 * be it a new definition or {@code with-redefs}, is what gets called.
 */
public final class ResumableArities {
  private static final ClassValue<AtomicReference<@Nullable ResumableArities>> BY_CLASS =
      new ClassValue<>() {
        @Override
        protected AtomicReference<@Nullable ResumableArities> computeValue(Class<?> type) {
          return new AtomicReference<>();
        }
      };

  private final Object function;

  /** By number of arguments; null where the plain function has to do. */
  private final @Nullable IFn[] fixed;

  /** Takes {@link #required} arguments or more. */
  private final @Nullable IFn variadic;

  private final int required;

  private ResumableArities(
      Object function, @Nullable IFn[] fixed, @Nullable IFn variadic, int required) {
    this.function = function;
    this.fixed = fixed;
    this.variadic = variadic;
    this.required = required;
  }

  /**
   * Registers a function's arities.
   *
   * @param fixed for each number of arguments up to the function's longest fixed arity, its
   *     resumable form or null
   * @param variadic the resumable form of the variadic arity, if any
   * @param required the number of parameters before the variadic arity's {@code &}
   */
  public static void register(
      Object function, List<@Nullable IFn> fixed, @Nullable IFn variadic, int required) {
    ResumableArities arities =
        new ResumableArities(function, fixed.toArray(new IFn[0]), variadic, required);
    BY_CLASS.get(function.getClass()).set(arities);
  }

  /**
   * Returns the resumable arity for a call of the function with so many arguments, if it has one.
   */
  static @Nullable IFn find(@Nullable Object function, int arguments) {
    ResumableArities arities = function == null ? null : BY_CLASS.get(function.getClass()).get();
    if (arities == null || arities.function != function) {
      return null;
    }
    if (arguments < arities.fixed.length) {
      return arities.fixed[arguments];
    }
    return arguments >= arities.required ? arities.variadic : null;
  }
}
