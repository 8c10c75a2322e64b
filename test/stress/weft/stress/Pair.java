package weft.stress;

import clojure.lang.LockingTransaction;
import clojure.lang.Ref;
import org.openjdk.jcstress.infra.results.II_Result;
import weft.Stm;
import weft.TxRef;
import weft.bridge.Calls;
import weft.refs.WeftRef;

/** Two refs that one commit changes together, to an object whose field is plain. */
final class Pair {
  static final class Box {
    int content;

    Box(int content) {
      this.content = content;
    }
  }

  private final TxRef<Box> first;
  private final TxRef<Box> second;

  private Pair(TxRef<Box> first, TxRef<Box> second) {
    this.first = first;
    this.second = second;
  }

  /** Weft's refs as Java makes them. */
  static Pair ofCells() {
    return new Pair(TxRef.of(new Box(1)), TxRef.of(new Box(1)));
  }

  /** Weft's refs as Clojure makes them. */
  static Pair ofThinRefs() {
    return new Pair(
        TxRef.wrap(WeftRef.of(new Box(1), null)), TxRef.wrap(WeftRef.of(new Box(1), null)));
  }

  /** The first is overwritten in place, and the second gains a node of history. */
  static Pair ofCoreRefs() {
    return new Pair(
        TxRef.wrap(new Ref(new Box(1))), TxRef.wrap(new Ref(new Box(1)).setMinHistory(1)));
  }

  private Object write() {
    first.set(new Box(2));
    second.set(new Box(2));
    return null;
  }

  void commitWithWeft() {
    Stm.atomically(this::write);
  }

  void commitWithCore() {
    try {
      LockingTransaction.runInTransaction(this::write);
    } catch (Exception e) {
      throw Calls.rethrow(e);
    }
  }

  /** Reports the first attempt that saw both, whether or not it commits. */
  void read(boolean backwards, II_Result result) {
    boolean[] hasSeen = {false};
    Stm.atomically(
        () -> {
          int one = (backwards ? second : first).get().content;
          int other = (backwards ? first : second).get().content;
          if (!hasSeen[0]) {
            hasSeen[0] = true;
            result.r1 = one;
            result.r2 = other;
          }
        });
  }
}
