package weft.log;

import org.jspecify.annotations.Nullable;

/** A pure function of a ref's value, with the equality of its results. */
public interface Projection {
  /** The result for a value of the ref. */
  @Nullable Object of(@Nullable Object whole);

  /** Whether code that was given {@code seen} might as well have been given {@code fresh}. */
  boolean isSame(@Nullable Object fresh, @Nullable Object seen);

  /** What a profile calls the part of the value that this looks at, if it has a name. */
  default @Nullable Object label() {
    return null;
  }
}
