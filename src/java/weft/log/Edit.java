package weft.log;

import org.jspecify.annotations.Nullable;

/**
 * A deferred write: a pure change that is applied to whatever value the ref has at a join or at the
 * commit. It may throw to refuse a value.
 */
public interface Edit {
  /** A part of a value that can be overwritten by itself. */
  interface Target extends Projection {
    /** The edit after which {@link #of} gives {@code part}. */
    Edit setTo(@Nullable Object part);

    /** The next larger part, unless that is the whole value. */
    @Nullable Target enclosing();
  }

  /** The changed value. */
  @Nullable Object applyTo(@Nullable Object whole);

  /** The part that this overwrites. Without one, it collides with no other edit. */
  default @Nullable Target target() {
    return null;
  }
}
