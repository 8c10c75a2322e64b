package weft.model;

import static weft.model.Actor.check;
import static weft.model.Actor.race;

import weft.TxRef;

/** Two commits against each other. */
final class Commits {
  private Commits() {}

  /** Each validator reads the ref that the other commit has locked. */
  static void commutesAddUp(Kind kind) {
    TxRef<Integer> a = kind.of(0);
    TxRef<Integer> b = kind.of(0);
    TxRef<Integer> both = kind.of(0);
    a.validate(n -> b.get() >= 0);
    b.validate(n -> a.get() >= 0);
    race(Engine.WEFT.of(() -> commuteEach(a, both)), Engine.WEFT.of(() -> commuteEach(both, b)));
    check(a.get() == 1 && b.get() == 1 && both.get() == 2, "every commute counts once");
  }

  private static void commuteEach(TxRef<Integer> first, TxRef<Integer> second) {
    first.commute(n -> n + 1);
    second.commute(n -> n + 1);
  }

  /** Each zeroes its own ref if both are 1. */
  static void noWriteSkew(Kind kind, Engine engine) {
    TxRef<Integer> a = kind.of(1);
    TxRef<Integer> b = kind.of(1);
    race(engine.of(() -> a.set(1 - b.get())), engine.of(() -> b.set(1 - a.get())));
    check(a.get() + b.get() == 1, "one saw the other's write");
  }

  /** The same, where only ensure stands in the way. */
  static void ensureProtects(Kind kind, Engine rival) {
    TxRef<Integer> a = kind.of(1);
    TxRef<Integer> b = kind.of(1);
    race(Engine.SNAPSHOT.of(() -> a.set(1 - b.ensure())), rival.of(() -> b.set(1 - a.ensure())));
    check(a.get() + b.get() == 1, "one saw the other's write");
  }

  static void noLostUpdate(Kind kind, Engine engine, Engine rival) {
    TxRef<Integer> a = kind.of(0);
    TxRef<Integer> b = kind.of(0);
    race(engine.of(() -> updateAndCommute(a, b)), rival.of(() -> updateAndCommute(b, a)));
    check(a.get() == 2 && b.get() == 2, "every increment counts");
  }

  /** One side has no transaction. The other must see both of its changes in order, or neither. */
  static void singleRefUpdatesCount(Engine rival) {
    TxRef<Integer> a = TxRef.of(0);
    TxRef<Integer> b = TxRef.of(0);
    race(
        () -> {
          a.updateAndGet(n -> n + 1);
          check(b.compareAndSet(0, 1), "the expected value is there");
        },
        rival.of(
            () -> {
              int before = a.get();
              check(before >= b.get(), "the changes come in order");
              a.set(before + 1);
            }));
    check(a.get() == 2 && b.get() == 1, "every increment counts");
  }

  /** A cell's ref is made and used while a commit locks the cell itself. */
  static void cellsGainRefsSafely(Engine rival) {
    TxRef<Integer> a = TxRef.of(0);
    TxRef<Integer> b = TxRef.of(0);
    race(
        Engine.WEFT.of(() -> b.set(a.set(a.get() + 1))),
        rival.of(
            () -> {
              int seen = (Integer) a.asRef().deref();
              check(seen == b.get(), "the two change together");
              b.set(a.set(seen + 1));
            }));
    check(a.get() == 2 && b.get() == 2, "every increment counts");
  }

  private static void updateAndCommute(TxRef<Integer> updated, TxRef<Integer> commuted) {
    updated.set(updated.get() + 1);
    commuted.commute(n -> n + 1);
  }
}
