package weft.checkpoints;

import clojure.lang.IFn;
import org.jspecify.annotations.Nullable;

/**
 * What one call in resumable code went to last time: an inline cache in front of {@link
 * ResumableArities}.
 */
public final class Callee extends SiteConstant {
  private record Found(@Nullable Object function, IFn arity) {}

  /** Threads race to replace this, safely: it is immutable, and each checks the function. */
  private @Nullable Found last;

  /** Makes an empty cache. */
  public Callee() {}

  /**
   * Returns the function's resumable arity for this call, which has so many arguments, if there is
   * one.
   */
  @Nullable IFn arityOf(@Nullable Object function, long arguments) {
    Found known = last;
    return known != null && known.function == function ? known.arity : find(function, arguments);
  }

  private @Nullable IFn find(@Nullable Object function, long arguments) {
    IFn arity = ResumableArities.find(function, (int) arguments);
    if (arity != null) {
      last = new Found(function, arity);
    }
    return arity;
  }
}
