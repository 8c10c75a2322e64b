package weft.log;

import org.jspecify.annotations.Nullable;

/** The two extremes of what a view can depend on. */
public enum Extent implements Projection {
  NOTHING,
  EVERYTHING;

  @Override
  public @Nullable Object of(@Nullable Object whole) {
    return this == NOTHING ? null : whole;
  }

  @Override
  public boolean isSame(@Nullable Object fresh, @Nullable Object seen) {
    return fresh == seen;
  }
}
