package weft.facade;

import clojure.lang.Ref;
import java.util.Objects;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.TxOptions;
import weft.bridge.Refs;
import weft.bridge.StackProbe;
import weft.engine.Transaction;
import weft.reporting.Recorder;

/**
 * A change to one ref outside a transaction, with no attempt and no log. It is a commit like any
 * other: lock, tick, store. It makes one try, and only on a {@linkplain Refs#isBare bare} ref. The
 * caller then runs a transaction, which brings the progress policy, validators and watches.
 */
final class SingleRef {
  private SingleRef() {}

  /** Commits a function of the value and returns that, or else gives {@link Refs#UNREADABLE}. */
  static @Nullable Object tryUpdate(Ref ref, UnaryOperator<@Nullable Object> change) {
    long version = Refs.version(ref);
    Object old = read(ref, version);
    if (old == Refs.UNREADABLE) {
      return old;
    }
    Object value = change.apply(old);
    return tryCommit(ref, version, value) ? value : Refs.UNREADABLE;
  }

  /** Returns true if the ref held the expected value, and it has committed the new one. */
  static boolean trySet(Ref ref, @Nullable Object expected, @Nullable Object value) {
    long version = Refs.version(ref);
    Object old = read(ref, version);
    return old != Refs.UNREADABLE
        && Objects.equals(expected, old)
        && tryCommit(ref, version, value);
  }

  private static @Nullable Object read(Ref ref, long version) {
    boolean isEligible = version != Refs.LOCKED && Refs.isBare(ref) && !Transaction.isRunning();
    return isEligible ? Refs.read(ref, version) : Refs.UNREADABLE;
  }

  private static boolean tryCommit(Ref ref, long version, @Nullable Object value) {
    StackProbe.requireSome(); // For unlocking.
    long token = Refs.lockToken();
    long point = Refs.UNDECIDED;
    try {
      if (!Refs.tryLockBare(ref, version, token)) {
        return false;
      }
      point = Refs.tick();
    } finally {
      Refs.release(ref, token, value, point);
    }
    Recorder.committed(TxOptions.DEFAULT);
    return true;
  }
}
