package weft.bench.engines;

import org.jspecify.annotations.Nullable;

/**
 * A way to run atomic blocks over refs.
 *
 * @param <R> the engine's type of ref
 */
public interface Engine<R> extends Refs<R> {
  static Engine<?> named(String name) {
    return switch (name) {
      case "weft" -> new WeftEngine();
      case "core" -> new CoreEngine();
      case "scalastm" -> new ScalaStmEngine();
      case "multiverse" -> new MultiverseEngine();
      case "lock" -> new LockEngine();
      case "prototype" -> new PrototypeEngine(false);
      case "prototype-rw" -> new PrototypeEngine(true);
      default -> throw new IllegalArgumentException("No engine is named " + name);
    };
  }

  Object atomically(Body body);

  /** Runs a block that writes nothing, and says so to an engine that wants to know. */
  default Object readOnly(Body body) {
    return atomically(body);
  }

  void update(@Nullable Object txn, R ref, Change change);

  /** Applies a change that commutes. An engine with no such operation updates. */
  default void commute(@Nullable Object txn, R ref, Change change) {
    update(txn, ref, change);
  }
}
