package weft.model;

import static weft.model.Actor.check;
import static weft.model.Actor.race;
import static weft.model.Engine.WEFT;

import weft.Stm;
import weft.TxRef;
import weft.TxTask;

/** Each program must end as it would with every body run at its submit. */
final class StrongFutures {
  private StrongFutures() {}

  /** Adds a digit to a number, which so records who came in what order. */
  static int append(TxRef<Integer> digits, int digit) {
    return digits.update(n -> 10 * n + digit);
  }

  /** The second future may read before the first has written. Neither is joined in time. */
  static void futuresKeepOrder() {
    TxRef<Integer> digits = TxRef.of(0);
    TxTask<Integer> second =
        Stm.atomically(
            () -> {
              Stm.submit(() -> append(digits, 1));
              return Stm.submit(() -> append(digits, 2));
            });
    check(digits.get() == 12 && second.join() == 12, "the futures ran in order");
  }

  /** The continuation may read before the future has written, and throws if it does. */
  static void earlyReadIsHidden() {
    TxRef<Integer> digits = TxRef.of(0);
    int value =
        Stm.atomically(
            () -> {
              Stm.submit(() -> append(digits, 1));
              return append(digits, 2 / digits.get());
            });
    check(value == 12 && digits.get() == 12, "the continuation ran after the future");
  }

  /** The second future joins the first, which has written and then thrown. */
  static void failureIsDelivered() {
    TxRef<Integer> digits = TxRef.of(0);
    WEFT.run(
        () -> {
          TxTask<Integer> first = Stm.submit(() -> append(digits, 1) / 0);
          Stm.submit(
              () -> {
                try {
                  return first.join();
                } catch (ArithmeticException ofFirst) {
                  return append(digits, 2);
                }
              });
        });
    check(digits.get() == 2, "the failed future's write was dropped");
  }

  /** Write skew, where one side is all in an unjoined future. */
  static void serializableWithCommit() {
    TxRef<Integer> a = TxRef.of(1);
    TxRef<Integer> b = TxRef.of(1);
    race(WEFT.of(() -> Stm.submit(() -> a.set(1 - b.get()))), WEFT.of(() -> b.set(1 - a.get())));
    check(a.get() + b.get() == 1, "one saw the other's write");
  }
}
