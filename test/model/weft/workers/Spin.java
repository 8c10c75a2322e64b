package weft.workers;

import java.util.function.BooleanSupplier;

/** Replaces the engine's busy wait by one look. The slow path after it is the one to explore. */
public final class Spin {
  public static final long BEFORE_PARKING_NANOS = 50_000;

  private Spin() {}

  /** Passing time is no event in the model. */
  public static void standBack() {}

  public static void pause(long nanos) {}

  public static boolean until(BooleanSupplier condition, long nanos) {
    return condition.getAsBoolean();
  }
}
