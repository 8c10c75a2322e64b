package weft.model;

import static weft.model.Actor.check;
import static weft.model.Actor.race;

import weft.Stm;
import weft.TxComm;
import weft.TxRef;

/** A thread going to sleep against the commit that must wake it. A lost wake-up is a hang. */
final class WakeUps {
  private WakeUps() {}

  static void retryWakes(Kind kind, Engine waker) {
    TxRef<Integer> flag = kind.of(0);
    race(Engine.WEFT.of(() -> take(flag)), waker.of(() -> flag.set(1)));
    check(flag.get() == 0, "the token was taken");
    check(flag.asRef().getWatches().count() == 0, "the waiter has gone");
  }

  /** A commit to a ref that only the abandoned first alternative read. */
  static void orElseWakes() {
    TxRef<Integer> first = TxRef.of(0);
    TxRef<Integer> second = TxRef.of(0);
    race(
        Engine.WEFT.of(() -> Stm.orElse(() -> take(first), () -> take(second))),
        Engine.WEFT.of(() -> first.set(1)));
    check(first.get() == 0, "the token was taken");
  }

  static void blockWakes() {
    TxComm<Integer> flag = TxComm.of(0);
    race(Engine.WEFT.of(() -> Groups.awaitWrite(flag)), Engine.WEFT.of(() -> flag.set(1)));
  }

  /** Wrong on purpose: the condition is no ref, so a change to it that comes late wakes nobody. */
  static void nobodyWakes() {
    TxRef<Integer> flag = TxRef.of(0);
    int[] unwatched = {0};
    race(
        Engine.WEFT.of(() -> Stm.orElse(() -> take(flag), () -> unwatched[0] > 0 ? 0 : take(flag))),
        () -> unwatched[0] = 1);
  }

  static int take(TxRef<Integer> tokens) {
    return tokens.get() == 0 ? Stm.<Integer>retry() : tokens.update(n -> n - 1);
  }
}
