package weft.model;

import static weft.model.Actor.check;
import static weft.model.Actor.race;
import static weft.model.Actor.thrownBy;
import static weft.model.Engine.WEFT;

import java.util.concurrent.atomic.AtomicInteger;
import weft.Stm;
import weft.TxRef;
import weft.TxTask;

/** Tasks whose work is undone while they may still be running. */
final class Stops {
  private Stops() {}

  /** Forks a task that is counted in {@code running} for as long as its body runs. */
  private static TxTask<?> forkCounted(AtomicInteger running, Runnable body) {
    return Stm.fork(
        () -> {
          running.incrementAndGet();
          try {
            body.run();
          } finally {
            running.decrementAndGet();
          }
        });
  }

  private static void checkNotInterrupted() {
    check(!Thread.currentThread().isInterrupted(), "no interrupt of the engine's is left set");
  }

  /** A commit between the root's two reads ends the attempt before its join. */
  static void byConflict() {
    TxRef<Integer> contended = TxRef.of(0);
    TxRef<Integer> count = TxRef.of(0);
    AtomicInteger running = new AtomicInteger();
    Runnable body =
        () -> {
          check(running.get() == 0, "no task of an earlier attempt is running");
          int before = contended.get();
          TxTask<?> task = forkCounted(running, () -> count.update(n -> n + 1));
          check(contended.get() == before, "a read repeats");
          contended.set(before + 1);
          task.join();
        };
    race(
        () -> {
          WEFT.run(body);
          checkNotInterrupted();
        },
        WEFT.of(() -> contended.update(n -> n + 1)));
    check(count.get() == 1 && contended.get() == 2, "each transaction counts once");
  }

  /** The root throws, and the task blocks until it is interrupted. */
  static void byException() {
    TxRef<Integer> written = TxRef.of(0);
    AtomicInteger running = new AtomicInteger();
    RuntimeException failure = new ArithmeticException();
    Runnable body =
        () -> {
          forkCounted(
              running,
              () -> {
                written.set(1);
                Actor.awaitInterrupt();
              });
          written.set(2);
          throw failure;
        };
    check(thrownBy(WEFT.of(body)) == failure, "the exception reaches the caller");
    check(running.get() == 0, "no task is left running");
    checkNotInterrupted();
    check(written.get() == 0, "nothing was committed");
  }

  /** A task fails, and leaves a subtask unjoined. The root goes on to commit. */
  static void byFailedParent() {
    TxRef<Integer> total = TxRef.of(0);
    AtomicInteger running = new AtomicInteger();
    Runnable failing =
        () -> {
          forkCounted(running, () -> total.set(100));
          total.set(10);
          throw new ArithmeticException();
        };
    WEFT.run(
        () -> {
          try {
            Stm.fork(failing).join();
          } catch (ArithmeticException ofTask) {
            total.update(n -> n + 1);
          }
        });
    check(running.get() == 0, "no task is left running");
    checkNotInterrupted();
    check(total.get() == 1, "only the root's write was committed");
  }

  /** The first alternative forks a task and retries. */
  static void byOrElse() {
    TxRef<Integer> total = TxRef.of(0);
    AtomicInteger running = new AtomicInteger();
    WEFT.run(
        () ->
            Stm.orElse(
                () -> {
                  forkCounted(running, () -> total.set(10));
                  return WakeUps.take(total);
                },
                () -> total.update(n -> n + 1)));
    check(running.get() == 0, "no task is left running");
    checkNotInterrupted();
    check(total.get() == 1, "only the second alternative was committed");
  }
}
