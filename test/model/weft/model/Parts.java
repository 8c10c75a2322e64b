package weft.model;

import static weft.model.Actor.check;
import static weft.model.Actor.race;

import clojure.lang.IPersistentMap;
import clojure.lang.PersistentArrayMap;
import clojure.lang.PersistentTreeMap;
import clojure.lang.RT;
import clojure.lang.Ref;
import weft.Stm;
import weft.TxRef;
import weft.TxTask;
import weft.keys.Equality;
import weft.keys.Keys;

/** Transactions that use keys, counts and ranges of a map in one ref. */
final class Parts {
  private Parts() {}

  private static Ref map(Kind kind, IPersistentMap value) {
    return kind == Kind.THIN ? TxRef.of(value).asRef() : new Ref(value);
  }

  private static Ref map(Kind kind) {
    return map(kind, PersistentArrayMap.EMPTY);
  }

  private static int get(Ref map, int key) {
    return (Integer) Keys.get(map, key, 0);
  }

  private static void increment(Ref map, int key) {
    Keys.put(map, key, get(map, key) + 1);
  }

  private static int count(Ref map) {
    return Keys.view(map, whole -> RT.count(whole), Equality.JAVA);
  }

  /** Both increment one key, and each a key of its own. */
  static void noLostUpdate(Kind kind, Engine one, Engine other) {
    Ref map = map(kind);
    race(one.of(() -> incrementBoth(map, 0, 1)), other.of(() -> incrementBoth(map, 0, 2)));
    check(get(map, 0) == 2 && get(map, 1) == 1 && get(map, 2) == 1, "every update counted");
  }

  private static void incrementBoth(Ref map, int first, int second) {
    increment(map, first);
    increment(map, second);
  }

  /**
   * Each adds a key to its own map if the other's is empty, so it holds no lock on what it views.
   */
  static void noSkewByCount(Kind kind) {
    Ref a = map(kind);
    Ref b = map(kind);
    race(Engine.WEFT.of(() -> addIfEmpty(a, b)), Engine.WEFT.of(() -> addIfEmpty(b, a)));
    check(count(a) + count(b) == 1, "one saw the other's key");
  }

  private static void addIfEmpty(Ref viewed, Ref written) {
    if (count(viewed) == 0) {
      Keys.put(written, 1, 1);
    }
  }

  /** Each adds a key from 5 on, unless there is one already. */
  static void noPhantom(Engine rival) {
    Ref map = map(Kind.THIN, PersistentTreeMap.EMPTY.assoc(1, 1));
    race(Engine.WEFT.of(() -> claimRange(map, 6)), rival.of(() -> claimRange(map, 7)));
    check(count(map) == 2, "one saw the other in the range");
  }

  private static void claimRange(Ref map, int key) {
    if (Keys.view(map, (PersistentTreeMap all) -> all.seqFrom(5, true) == null, Equality.JAVA)) {
      Keys.put(map, key, 1);
    }
  }

  /** No attempt sees two keys differ, whether it reads them itself or in a task. */
  static void opaque(Kind kind, boolean forks) {
    Ref a = map(kind);
    Ref b = map(kind);
    boolean[] isTorn = {false};
    race(
        Engine.WEFT.of(
            () -> {
              TxTask<Integer> task = forks ? Stm.fork(() -> get(a, 1)) : null;
              int first = get(b, 1);
              int second = forks ? task.join() : get(a, 1);
              isTorn[0] |= first != second || first != get(b, 2);
            }),
        Engine.WEFT.of(
            () -> {
              increment(a, 1);
              incrementBoth(b, 1, 2);
            }));
    check(!isTorn[0], "every attempt saw one state");
  }

  /** A commit to another key comes just before the one that the sleeper waits for. */
  static void retryWakes(Engine waker) {
    Ref map = map(Kind.THIN);
    race(
        Engine.WEFT.of(() -> Keys.put(map, 3, get(map, 2) == 0 ? Stm.<Integer>retry() : 1)),
        () -> {
          waker.run(() -> increment(map, 1));
          waker.run(() -> increment(map, 2));
        });
    check(count(map) == 3 && map.getWatches().count() == 0, "the sleeper woke, and has gone");
  }
}
