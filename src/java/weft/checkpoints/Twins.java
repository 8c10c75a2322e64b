package weft.checkpoints;

import clojure.lang.IFn;
import java.util.List;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;

/**
 * The transformed twins of one {@code defresumable} function, one for each arity.
 *
 * <p>They are found from the function object, not from its var. So whatever replaces the function,
 * be it a new definition or {@code with-redefs}, is what gets called.
 */
public final class Twins {
  private static final ClassValue<AtomicReference<@Nullable Twins>> BY_CLASS =
      new ClassValue<>() {
        @Override
        protected AtomicReference<@Nullable Twins> computeValue(Class<?> type) {
          return new AtomicReference<>();
        }
      };

  private final Object function;

  /** By number of arguments; null where the plain function has to do. */
  private final @Nullable IFn[] fixed;

  /** Takes {@link #required} arguments or more. */
  private final @Nullable IFn variadic;

  private final int required;

  private Twins(Object function, @Nullable IFn[] fixed, @Nullable IFn variadic, int required) {
    this.function = function;
    this.fixed = fixed;
    this.variadic = variadic;
    this.required = required;
  }

  /**
   * Registers a function's twins.
   *
   * @param fixed for each number of arguments up to the function's longest fixed arity, its twin or
   *     null
   * @param variadic the twin of the variadic arity, if any
   * @param required the number of parameters before the variadic arity's {@code &}
   */
  public static void register(
      Object function, List<@Nullable IFn> fixed, @Nullable IFn variadic, int required) {
    Twins twins = new Twins(function, fixed.toArray(new IFn[0]), variadic, required);
    BY_CLASS.get(function.getClass()).set(twins);
  }

  /** Returns the twin for a call of the function with so many arguments, if it has one. */
  static @Nullable IFn find(@Nullable Object function, int arguments) {
    Twins twins = function == null ? null : BY_CLASS.get(function.getClass()).get();
    if (twins == null || twins.function != function) {
      return null;
    }
    if (arguments < twins.fixed.length) {
      return twins.fixed[arguments];
    }
    return arguments >= twins.required ? twins.variadic : null;
  }
}
