package weft.bridge;

import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.util.function.BiFunction;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * A call that the JIT compiler cannot inline. It inlines even a rare slow path, which makes the
 * method around it too big to be inlined into the user's loop in turn.
 */
public final class OutOfLine {
  /** Not final: the compiler looks through a constant handle. */
  @SuppressWarnings("FieldCanBeFinal")
  private static MethodHandle apply = find();

  private OutOfLine() {}

  private static MethodHandle find() {
    try {
      return MethodHandles.lookup()
          .findVirtual(BiFunction.class, "apply", MethodType.genericMethodType(2));
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("apply", e);
    }
  }

  /** Calls a function of one argument. */
  public static <A, R extends @Nullable Object> R call(Function<A, R> function, A argument) {
    return OutOfLine.<Function<A, R>, A, R>call(Function::apply, function, argument);
  }

  /** Calls a function of two. */
  @SuppressWarnings("unchecked")
  public static <A, B extends @Nullable Object, R extends @Nullable Object> R call(
      BiFunction<A, B, R> function, A first, B second) {
    try {
      return (R) (Object) apply.invokeExact(function, (Object) first, (Object) second);
    } catch (Throwable t) {
      throw Calls.rethrow(t);
    }
  }
}
