package weft;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertSame;
import static org.junit.jupiter.api.Assertions.assertThrows;

import java.io.IOException;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** The shapes that a body may have. Much of what this checks is that it compiles. */
@Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class BodiesTest {
  private final TxRef<Integer> total =
      TxRef.of(0, (original, parent, child) -> parent + child - original);

  private void add(int amount) {
    total.update(n -> n + amount);
  }

  private void addAndRetry() {
    add(100);
    Stm.retry();
  }

  /** Overloaded, so that a reference to it tells javac nothing about its result. */
  private int read() {
    return read(0);
  }

  private int read(int offset) {
    return total.get() + offset;
  }

  @Test
  void futuresNeedNoResult() {
    Stm.atomically(
        () -> {
          assertNull(Stm.submit(() -> add(1)).join());
          assertNull(
              Stm.submit(
                      FutureOrder.WEAK_DETACH,
                      () -> {
                        add(2);
                      })
                  .join());
        });
    assertEquals(3, total.get());
  }

  @Test
  void alternativesNeedNoResult() {
    Stm.atomically(() -> Stm.orElse(this::addAndRetry, () -> add(1)));
    Stm.atomically(() -> Stm.orElse(this::addAndRetry, () -> add(2), () -> add(10)));
    Stm.atomically(
        () ->
            Stm.orElse(
                this::addAndRetry,
                Stm::retry,
                () -> {
                  add(4);
                }));
    assertEquals(7, total.get());
  }

  @Test
  void aProfileNeedsNoResult() {
    assertEquals(1, TxProfile.of(() -> Stm.atomically(() -> add(1))).commits());
  }

  @Test
  void bodiesThatFitEitherWayKeepTheirResults() {
    Stm.atomically(
        () -> {
          assertEquals(1, Stm.submit(() -> total.set(1)).join());
          assertEquals(1, Stm.submit(this::read).join());
          assertEquals(1, Stm.submit(FutureOrder.STRONG, this::read).join());
          var one = Stm.orElse(this::read);
          var two = Stm.orElse(Stm::retry, this::read);
          var three = Stm.orElse(this::read, this::read, () -> total.get());
          var four = Stm.orElse(this::read, this::read, this::read, this::read);
          assertEquals(List.of(1, 1, 1, 1), List.of(one, two, three, four));
        });
    assertEquals(1, TxProfile.of(this::read).result());
  }

  @Test
  void aLoopWithoutResultsMergesAllOrNothing() {
    Stm.atomically(
        () -> {
          Stm.parallelForEach(List.of(1, 2, 3), this::add);
          assertThrows(
              ArithmeticException.class,
              () -> Stm.parallelForEach(List.of(1, 0), n -> add(10 / n)));
        });
    assertEquals(6, total.get());
  }

  @Test
  void aCheckedExceptionKeepsItsTypeAndCommitsNothing() {
    IOException failure = new IOException();
    IOException caught = null;
    try {
      Stm.atomicallyChecked(
          () -> {
            if (total.set(1) == 1) {
              throw failure;
            }
          });
    } catch (IOException e) {
      caught = e;
    }
    assertSame(failure, caught);
    assertEquals(0, total.get());
    int result = Stm.atomicallyChecked(() -> total.set(2));
    assertEquals(2, result);
  }

  @Test
  void aCheckedBodyRetriesAndTimesOut() {
    TxOptions briefly = TxOptions.DEFAULT.withTimeout(Duration.ofMillis(1));
    assertThrows(TxTimeoutException.class, () -> Stm.atomicallyChecked(briefly, this::addAndRetry));
    assertEquals(0, total.get());
  }
}
