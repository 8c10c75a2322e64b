package weft.model;

import static weft.FutureOrder.WEAK_DEFER;
import static weft.FutureOrder.WEAK_DETACH;
import static weft.model.Actor.check;
import static weft.model.Actor.race;
import static weft.model.Actor.thrownBy;
import static weft.model.Engine.WEFT;
import static weft.model.StrongFutures.append;

import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import weft.FutureOrder;
import weft.Stm;
import weft.TxRef;
import weft.TxTask;

/** A weak future's effects land once, as one step, whoever lands them. */
final class WeakFutures {
  private WeakFutures() {}

  private static TxTask<Integer> submitIncrement(FutureOrder order, TxRef<Integer> count) {
    return Stm.submit(order, () -> count.update(n -> n + 1));
  }

  static void atomicWithContinuation() {
    TxRef<Integer> digits = TxRef.of(0);
    int value =
        Stm.atomically(
            () -> {
              TxTask<Integer> future = Stm.submit(WEAK_DETACH, () -> append(digits, 1));
              append(digits, 2);
              return future.join();
            });
    Pool.drain();
    check(
        digits.get() == 21 ? value == 21 : digits.get() == 12 && value == 1,
        "the future ran wholly before or after its continuation");
  }

  /** Another transaction's commit may make the future, or its submitter, run again. */
  static void joinedLandsOnce() {
    TxRef<Integer> count = TxRef.of(0);
    race(
        WEFT.of(() -> submitIncrement(WEAK_DETACH, count).join()),
        WEFT.of(() -> count.update(n -> n + 10)));
    Pool.drain();
    check(count.get() == 11, "each increment counts once");
  }

  /** A joiner learns of the future by a side effect, so it may come before the submitter ends. */
  static void detachedLandsOnce() {
    TxRef<Integer> count = TxRef.of(0);
    AtomicReference<TxTask<Integer>> future = new AtomicReference<>();
    Actor joiner =
        new Actor(() -> check(future.get().join() == 11 && count.get() == 11, "it has landed"));
    WEFT.run(
        () -> {
          check(future.getAndSet(submitIncrement(WEAK_DETACH, count)) == null, "one attempt does");
          joiner.start();
          count.set(10);
        });
    joiner.finish();
    Pool.drain();
    check(count.get() == 11, "the future landed once, after its submitter");
  }

  /** Nobody joins the future, and another transaction races with its commit. */
  static void detachedCommitsAlone() {
    TxRef<Integer> count = TxRef.of(0);
    WEFT.run(() -> submitIncrement(WEAK_DETACH, count));
    WEFT.run(() -> count.update(n -> n + 10));
    Pool.drain();
    check(count.get() == 11, "each increment counts once");
  }

  /** One joiner is in a transaction, and the other is not. */
  static void deferredLandsOnce() {
    TxRef<Integer> count = TxRef.of(0);
    AtomicInteger hooks = new AtomicInteger();
    TxTask<Integer> future =
        Stm.atomically(
            () ->
                Stm.submit(
                    WEAK_DEFER,
                    () -> {
                      Stm.onCommit(() -> hooks.incrementAndGet());
                      return count.update(n -> n + 1);
                    }));
    Runnable join = () -> check(future.join() == 1 && count.get() == 1, "a joiner sees it landed");
    race(join, WEFT.of(join));
    Pool.drain();
    check(count.get() == 1 && hooks.get() == 1, "the future landed once");
  }

  static void failedSubmitterLandsNothing() {
    TxRef<Integer> count = TxRef.of(0);
    AtomicReference<TxTask<Integer>> future = new AtomicReference<>();
    Runnable body =
        () -> {
          future.set(submitIncrement(WEAK_DETACH, count));
          throw new ArithmeticException();
        };
    check(thrownBy(WEFT.of(body)) instanceof ArithmeticException, "the submitter fails");
    check(
        thrownBy(() -> future.get().join()) instanceof IllegalStateException, "a join is refused");
    Pool.drain();
    check(count.get() == 0, "the future had no effect");
  }
}
