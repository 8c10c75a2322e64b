package weft.keys;

import java.util.Objects;
import java.util.function.BiPredicate;
import org.jspecify.annotations.Nullable;

/** The usual ways to say that a view's result has not changed. */
public enum Equality implements BiPredicate<@Nullable Object, @Nullable Object> {
  /** The same object. */
  IDENTITY,
  /** Java's {@code equals}. */
  JAVA,
  /** Clojure's {@code =}, within a {@link SeqLimit}. */
  CLOJURE;

  @Override
  public boolean test(@Nullable Object a, @Nullable Object b) {
    return switch (this) {
      case IDENTITY -> a == b;
      case JAVA -> Objects.equals(a, b);
      case CLOJURE -> new SeqLimit().areEqual(a, b);
    };
  }
}
