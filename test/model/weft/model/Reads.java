package weft.model;

import static weft.model.Actor.check;
import static weft.model.Actor.race;

import weft.TxRef;
import weft.engine.Scope;

/** Lock-free reads against commits that keep two refs equal. */
final class Reads {
  private Reads() {}

  /** No attempt sees them differ, not even one that goes on to run again. */
  static void opaque(Kind kind, Engine writer) {
    TxRef<Integer> a = kind.of(0);
    TxRef<Integer> b = kind.of(0);
    boolean[] isTorn = {false};
    race(
        Engine.WEFT.of(() -> isTorn[0] |= !a.get().equals(b.get())),
        () -> {
          for (int i = 0; i < (kind == Kind.HISTORY || kind == Kind.THIN_HISTORY ? 2 : 1); i++) {
            writer.run(() -> increment(a, b));
          }
        });
    check(!isTorn[0], "every attempt saw one state");
  }

  /** Once a long reader has missed an old value, commits keep every value that it may want. */
  static void servedByBeforeImages(Kind kind) {
    TxRef<Integer> a = kind.of(0);
    TxRef<Integer> b = kind.of(0);
    Actor writer = new Actor(Engine.WEFT.of(() -> increment(a, b)));
    int[] runs = {0};
    race(
        Engine.WEFT.of(
            () -> {
              if (++runs[0] == 1) {
                missOldValue(kind.of(0), kind.of(0));
              }
              check(runs[0] == 2, "the reader lost once");
              writer.start();
              check(a.get().equals(b.get()), "it saw one state");
            }));
    writer.finish();
  }

  private static void missOldValue(TxRef<Integer> a, TxRef<Integer> b) {
    Scope.running("a long reader").attempt().snapshot().share(); // As if it had read thousands.
    a.get();
    race(Engine.WEFT.of(() -> increment(a, b)));
    b.get();
  }

  /** Outside a transaction, whoever has seen part of a commit sees the rest. */
  static void atomicFromOutside(Kind kind, Engine writer) {
    TxRef<Integer> a = kind.of(0);
    TxRef<Integer> b = kind.of(0);
    race(
        () -> check(a.get() <= b.get() && b.get() <= a.get(), "a commit shows all at once"),
        writer.of(() -> increment(a, b)));
  }

  private static void increment(TxRef<Integer> a, TxRef<Integer> b) {
    int next = a.get() + 1;
    a.set(next);
    b.set(next);
  }
}
