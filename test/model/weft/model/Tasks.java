package weft.model;

import static weft.model.Actor.check;
import static weft.model.Actor.race;
import static weft.model.Actor.thrownBy;
import static weft.model.Engine.WEFT;

import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import weft.Stm;
import weft.TxRef;
import weft.TxTask;

/** Forks and joins: what a task sees, and how its changes reach the commit. */
final class Tasks {
  private Tasks() {}

  /** A ref that adds up what a task and its joiner have each added. */
  private static TxRef<Integer> sum() {
    return TxRef.of(0, (original, parent, child) -> parent + child - original);
  }

  static void joinResolves() {
    TxRef<Integer> total = sum();
    WEFT.run(
        () -> {
          total.set(100);
          TxTask<Integer> task = Stm.fork(() -> total.update(n -> n + 1));
          check(total.update(n -> n + 10) == 110, "the parent does not see the task");
          check(task.join() == 101, "the task sees its parent as of the fork");
          check(total.get() == 111, "the join resolves");
        });
    check(total.get() == 111, "the merged value is committed");
  }

  /** The root and a second task both join the first, so its changes have two routes to the root. */
  static void crossingJoinsApplyOnce() {
    TxRef<Integer> total = sum();
    TxRef<Integer> commuted = TxRef.of(0);
    AtomicInteger runs = new AtomicInteger();
    AtomicInteger hooks = new AtomicInteger();
    WEFT.run(
        () -> {
          TxTask<?> first =
              Stm.fork(
                  () -> {
                    runs.incrementAndGet();
                    total.update(n -> n + 1);
                    commuted.commute(n -> n + 1);
                    Stm.onCommit(() -> hooks.incrementAndGet());
                  });
          TxTask<?> second =
              Stm.fork(
                  () -> {
                    first.join();
                    total.update(n -> n + 10);
                  });
          first.join();
          second.join();
        });
    check(runs.get() == 1, "the task ran once");
    check(total.get() == 11 && commuted.get() == 1 && hooks.get() == 1, "each change came once");
  }

  static void joinCycleIsRefused() {
    AtomicReference<TxTask<?>> second = new AtomicReference<>();
    Runnable body =
        () -> {
          TxTask<?> first =
              Stm.fork(
                  () -> {
                    while (second.get() == null) {
                      Thread.onSpinWait();
                    }
                    second.get().join();
                  });
          second.set(Stm.fork(() -> first.join()));
          first.join();
        };
    check(thrownBy(WEFT.of(body)) instanceof IllegalStateException, "the cycle is reported");
  }

  /**
   * A commit changes two refs. The root's read of one may move the snapshot while a task is in the
   * middle of reading the other.
   */
  static void opaqueWhileSnapshotMoves() {
    TxRef<Integer> a = TxRef.of(0);
    TxRef<Integer> b = TxRef.of(0);
    boolean[] isTorn = {false};
    race(
        WEFT.of(
            () -> {
              TxTask<Integer> task = Stm.fork(() -> a.get());
              int own = b.get();
              isTorn[0] |= task.join() != own;
            }),
        WEFT.of(() -> b.set(a.set(1))));
    check(!isTorn[0], "the task and its parent saw one state");
  }

  /** Write skew, where one side's read is made by a task that then fails, or does not. */
  static void readsAreValidated(boolean taskFails) {
    TxRef<Integer> a = TxRef.of(1);
    TxRef<Integer> b = TxRef.of(1);
    race(
        WEFT.of(
            () -> {
              TxTask<Integer> task = Stm.fork(() -> taskFails ? 1 / (1 - b.get()) - 1 : b.get());
              try {
                a.set(1 - task.join());
              } catch (ArithmeticException sawOne) {
                a.set(0);
              }
            }),
        WEFT.of(() -> b.set(1 - a.get())));
    check(a.get() + b.get() == 1, "one saw the other's write");
  }

  /** The commit that wakes the transaction is to a ref that only its task has read. */
  static void retryTakesEffectAtJoin() {
    TxRef<Integer> tokens = TxRef.of(0);
    race(WEFT.of(() -> Stm.fork(() -> WakeUps.take(tokens)).join()), WEFT.of(() -> tokens.set(1)));
    check(tokens.get() == 0, "the token was taken");
  }

  static void loopMergesInOrder() {
    TxRef<Integer> total = sum();
    TxRef<Integer> last = TxRef.of(0);
    List<Integer> values =
        Stm.atomically(
            () -> Stm.parallelMap(List.of(1, 2), i -> total.update(n -> n + last.set(i))));
    check(values.equals(List.of(1, 2)), "each element starts from the state before the loop");
    check(total.get() == 3 && last.get() == 2, "the elements merge in order");
  }

  /** The second and third elements throw. */
  static void loopThrowsFirstFailure() {
    TxRef<Integer> total = sum();
    WEFT.run(
        () -> {
          try {
            Stm.parallelMap(
                List.of(1, 2, 3),
                i -> {
                  total.set(i);
                  if (i > 1) {
                    throw i == 2 ? new ArithmeticException() : new ArrayStoreException();
                  }
                  return i;
                });
            check(false, "the loop throws");
          } catch (ArithmeticException ofSecond) {
            total.update(n -> n + 10);
          }
        });
    check(total.get() == 10, "nothing of the loop was merged");
  }
}
