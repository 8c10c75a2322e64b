package weft.model;

import static weft.model.Actor.check;
import static weft.model.Actor.race;

import weft.AbortCause;
import weft.TxRef;
import weft.engine.Abort;
import weft.engine.Scope;

/** Transactions that have lost often enough to claim what they use. */
final class Priorities {
  private Priorities() {}

  /** What runs the body as a transaction that has already lost many times. */
  private static Runnable starving(Runnable body) {
    boolean[] hasLost = {false};
    return Engine.WEFT.of(
        () -> {
          if (!hasLost[0]) {
            hasLost[0] = true;
            lose(Scope.current());
          }
          body.run();
        });
  }

  private static void lose(Scope scope) {
    scope.attempt().transaction().contention().promote();
    throw scope.abort(new Abort(AbortCause.STALE_READ, null));
  }

  /** A younger writer, of either engine, cannot make the claimant run again. */
  static void claimantWins(Kind kind, Engine rival, boolean commutes) {
    TxRef<Integer> read = kind.of(0);
    TxRef<Integer> written = kind.of(0);
    Actor writer =
        new Actor(
            rival.of(
                () -> {
                  int unused = commutes ? read.commute(n -> n + 1) : read.update(n -> n + 1);
                }));
    int[] runs = {0};
    Runnable claimant =
        () -> {
          check(++runs[0] == 1, "the attempt with priority commits");
          writer.start();
          written.set(read.get() + 10);
        };
    race(starving(claimant));
    writer.finish();
    check(read.get() == 1 && written.get() >= 10, "both committed");
  }

  /** Two claimants want the same refs in opposite orders: one barges, and both finish. */
  static void claimantsCross(Kind kind) {
    TxRef<Integer> a = kind.of(1);
    TxRef<Integer> b = kind.of(1);
    race(starving(() -> a.set(1 - b.get())), starving(() -> b.set(1 - a.get())));
    check(a.get() + b.get() == 1, "one saw the other's write");
  }
}
