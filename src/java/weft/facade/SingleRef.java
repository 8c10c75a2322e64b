package weft.facade;

import java.util.Objects;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.TxOptions;
import weft.bridge.Cell;
import weft.bridge.Refs;
import weft.bridge.StackProbe;
import weft.engine.Transaction;
import weft.reporting.Recorder;

/**
 * A change to one ref outside a transaction, with no attempt and no log. It is a commit like any
 * other: lock, tick, store. It makes one try, and only if the cell {@linkplain Cell#needsRef is
 * enough}. The caller then runs a transaction, which brings the progress policy, validators and
 * watches.
 */
final class SingleRef {
  private SingleRef() {}

  /** Commits a function of the value and returns that, or else gives {@link Refs#UNREADABLE}. */
  static @Nullable Object tryUpdate(Cell cell, UnaryOperator<@Nullable Object> change) {
    long version = cell.stamp();
    Object old = read(cell, version);
    if (old == Refs.UNREADABLE) {
      return old;
    }
    Object value = change.apply(old);
    return tryCommit(cell, version, value) ? value : Refs.UNREADABLE;
  }

  /** Returns true if the ref held the expected value, and it has committed the new one. */
  static boolean trySet(Cell cell, @Nullable Object expected, @Nullable Object value) {
    long version = cell.stamp();
    Object old = read(cell, version);
    return old != Refs.UNREADABLE
        && Objects.equals(expected, old)
        && tryCommit(cell, version, value);
  }

  private static @Nullable Object read(Cell cell, long version) {
    return version <= Refs.LAST_VERSION && !cell.needsRef() && !Transaction.isRunning()
        ? cell.read(version)
        : Refs.UNREADABLE;
  }

  private static boolean tryCommit(Cell cell, long version, @Nullable Object value) {
    StackProbe.requireSome(); // For unlocking.
    long token = Refs.lockToken();
    long point = Refs.UNDECIDED;
    try {
      if (!cell.tryLock(version, token)) {
        return false;
      }
      point = Refs.tick();
    } finally {
      cell.release(version, token, value, point);
    }
    Recorder.committed(TxOptions.DEFAULT);
    return true;
  }
}
