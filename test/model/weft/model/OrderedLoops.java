package weft.model;

import static weft.model.Actor.check;
import static weft.model.Actor.race;
import static weft.model.Engine.WEFT;
import static weft.model.StrongFutures.append;

import java.util.List;
import weft.Stm;
import weft.TxRef;

/** Each program must end as it would with its elements run in order. */
final class OrderedLoops {
  private OrderedLoops() {}

  /** Any element may read before an earlier one has written, and the second throws if it does. */
  static void elementsKeepOrder() {
    TxRef<Integer> digits = TxRef.of(0);
    List<Integer> values =
        Stm.orderedMap(List.of(1, 2, 3), n -> append(digits, n == 2 ? 2 / digits.get() : n));
    check(values.equals(List.of(1, 12, 123)) && digits.get() == 123, "the elements ran in order");
  }

  /** The second element throws, perhaps after the third has run. */
  static void failureKeepsEarlierWrites() {
    List<TxRef<Integer>> refs = List.of(TxRef.of(0), TxRef.of(0), TxRef.of(0));
    WEFT.run(
        () -> {
          try {
            Stm.orderedMap(List.of(0, 1, 2), n -> append(refs.get(n), 1) / (n - 1));
          } catch (ArithmeticException ofSecond) {
            append(refs.get(0), 2);
          }
        });
    check(refs.get(0).get() == 12, "the first element's write was kept");
    check(refs.get(1).get() + refs.get(2).get() == 0, "the later writes were dropped");
  }

  /** Write skew, where one side is all in an element that may run ahead. */
  static void serializableWithCommit() {
    TxRef<Integer> a = TxRef.of(1);
    TxRef<Integer> b = TxRef.of(1);
    race(
        () -> Stm.orderedMap(List.of(0, 1), n -> n == 0 ? 0 : a.update(old -> 1 - b.get())),
        WEFT.of(() -> b.set(1 - a.get())));
    check(a.get() + b.get() == 1, "one saw the other's write");
  }
}
