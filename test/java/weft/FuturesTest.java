package weft;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertSame;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.List;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Supplier;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Ordered futures through the Java API. */
@Timeout(60)
class FuturesTest {
  private static final List<FutureOrder> WEAK =
      List.of(FutureOrder.WEAK_DETACH, FutureOrder.WEAK_DEFER);

  private static void pass(CountDownLatch latch) {
    try {
      assertTrue(latch.await(30, TimeUnit.SECONDS), "A latch was never opened.");
    } catch (InterruptedException e) {
      throw new IllegalStateException(e);
    }
  }

  private static <T> T meet(CountDownLatch latch, T value) {
    latch.countDown();
    pass(latch);
    return value;
  }

  /** A future multiplies 1 by 10 while its continuation adds 1. Gives the value and attempts. */
  private static List<Integer> conflict(FutureOrder order) {
    TxRef<Integer> x = TxRef.of(1);
    CountDownLatch bothRead = new CountDownLatch(2);
    AtomicInteger attempts = new AtomicInteger();
    Stm.atomically(
        () -> {
          attempts.incrementAndGet();
          TxTask<Integer> future = Stm.submit(order, () -> x.update(n -> meet(bothRead, n * 10)));
          x.update(n -> meet(bothRead, n + 1));
          future.join();
        });
    return List.of(x.get(), attempts.get());
  }

  @Test
  void orderedMapGivesTheSequentialResults() {
    TxRef<Integer> sum = TxRef.of(0);
    List<Integer> sums = Stm.orderedMap(List.of(1, 2, 3, 4), n -> sum.update(old -> old + n));
    assertEquals(List.of(1, 3, 6, 10), sums);
    assertThrows(UnsupportedOperationException.class, sums::clear);
    assertThrows(
        ArithmeticException.class,
        () -> Stm.orderedMap(sums, n -> sum.update(old -> old / (6 - n))));
    assertEquals(10, sum.get());
  }

  @Test
  void aStrongFutureRunsInParallelYetComesFirst() {
    assertEquals(List.of(11, 2), conflict(FutureOrder.STRONG));
  }

  @Test
  void aWeakFutureAloneRunsAgain() {
    WEAK.forEach(order -> assertEquals(List.of(20, 1), conflict(order)));
  }

  @Test
  void submitNeedsATransaction() {
    assertThrows(IllegalStateException.class, () -> Stm.submit(() -> 1));
  }

  @Test
  void theCommitIncludesUnjoinedStrongFuturesInOrder() {
    TxRef<String> log = TxRef.of("");
    TxTask<String> outer =
        Stm.atomically(
            () -> {
              Stm.submit(() -> Stm.submit(() -> log.update(s -> s + "a")));
              return Stm.submit(() -> log.update(s -> s + "b"));
            });
    assertEquals("ab", log.get());
    assertTrue(outer.isDone());
    assertEquals("ab", outer.join());
  }

  @Test
  void aFutureMayBeJoinedByAnotherAndReturnNull() {
    for (FutureOrder order : FutureOrder.values()) {
      TxRef<Integer> x = TxRef.of(0);
      int seen =
          Stm.atomically(
              () -> {
                TxTask<Object> first = Stm.submit(order, () -> x.update(n -> n + 1) > 0 ? null : x);
                return Stm.submit(order, () -> first.join() == null ? x.get() : -1).join();
              });
      assertEquals(List.of(1, 1), List.of(seen, x.get()));
    }
  }

  @Test
  void anExceptionIsKeptForJoinAndDropsTheWrites() {
    for (FutureOrder order : FutureOrder.values()) {
      TxRef<Integer> x = TxRef.of(0);
      RuntimeException failure = new RuntimeException("failed");
      Supplier<Integer> body =
          () -> {
            x.set(1);
            throw failure;
          };
      TxTask<Integer> future = Stm.atomically(() -> Stm.submit(order, body));
      assertSame(failure, assertThrows(RuntimeException.class, future::join));
      assertSame(failure, assertThrows(ExecutionException.class, future::get).getCause());
      assertEquals(0, x.get());
    }
  }

  @Test
  void aWeakFutureEscapesThroughARefAndLandsOnce() throws Exception {
    for (FutureOrder order : WEAK) {
      TxRef<Integer> x = TxRef.of(0);
      TxRef<TxTask<Integer>> box = TxRef.of(null);
      CountDownLatch gate = new CountDownLatch(2);
      Stm.atomically(() -> box.set(Stm.submit(order, () -> x.update(n -> meet(gate, n + 1)))));
      assertFalse(box.get().isDone());
      assertThrows(TimeoutException.class, () -> box.get().get(5, TimeUnit.MILLISECONDS));
      gate.countDown();
      assertEquals(List.of(1, 1), Stm.atomically(() -> List.of(box.get().join(), x.get())));
      assertEquals(1, box.get().get());
      assertEquals(1, x.get());
    }
  }

  @Test
  void aDetachedFutureCommitsUnjoined() {
    TxRef<Integer> x = TxRef.of(0);
    Stm.atomically(() -> Stm.submit(FutureOrder.WEAK_DETACH, () -> x.update(n -> n + 1)));
    int seen = Stm.atomically(() -> x.get() == 0 ? Stm.<Integer>retry() : x.get());
    assertEquals(1, seen);
  }

  @Test
  void aDeferredFutureFollowsWhatItsJoinerDid() {
    TxRef<Integer> x = TxRef.of(1);
    TxTask<Integer> future =
        Stm.atomically(() -> Stm.submit(FutureOrder.WEAK_DEFER, () -> x.update(n -> n * 10)));
    assertEquals(1, x.get());
    Stm.atomically(() -> x.update(n -> n + 1) + future.join());
    assertEquals(20, x.get());
  }

  @Test
  void aFutureOfAFailedTransactionHasNoEffect() {
    for (FutureOrder order : FutureOrder.values()) {
      TxRef<Integer> x = TxRef.of(0);
      AtomicReference<TxTask<Integer>> handle = new AtomicReference<>();
      Runnable body =
          () -> {
            handle.set(Stm.submit(order, () -> x.update(n -> n + 1)));
            throw new ArithmeticException();
          };
      assertThrows(ArithmeticException.class, () -> Stm.atomically(body));
      String message = assertThrows(IllegalStateException.class, handle.get()::join).getMessage();
      assertTrue(message.contains("FuturesTest"), message);
      assertEquals(0, x.get());
    }
  }

  @Test
  void anInterruptEndsTheWaitForAnEscapedFutureButNotTheFuture() {
    for (FutureOrder order : WEAK) {
      CountDownLatch gate = new CountDownLatch(2);
      TxTask<Integer> future = Stm.atomically(() -> Stm.submit(order, () -> meet(gate, 1)));
      Thread.currentThread().interrupt();
      assertThrows(InterruptedException.class, () -> future.get(30, TimeUnit.SECONDS));
      gate.countDown();
      assertEquals(1, future.join());
    }
  }
}
