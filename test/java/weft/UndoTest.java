package weft;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertSame;
import static org.junit.jupiter.api.Assertions.assertThrows;

import java.io.IOException;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** The typed forms of nested, timer and before-commit. */
@Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class UndoTest {
  private final TxRef<Integer> total = TxRef.of(0);
  private final IOException failure = new IOException();

  private void add(int amount) {
    total.update(n -> n + amount);
  }

  private void addAndFail() throws IOException {
    add(100);
    throw failure;
  }

  @Test
  void nestedUndoesOnlyTheBodyThatThrows() {
    int seen =
        Stm.atomically(
            () -> {
              Stm.nested(() -> add(1));
              assertThrows(ArithmeticException.class, () -> Stm.nested(() -> 1 / total.set(0)));
              try {
                Stm.nestedChecked(() -> addAndFail());
              } catch (IOException e) {
                add(2);
              }
              return Stm.nestedChecked(() -> total.get());
            });
    assertEquals(3, seen);
  }

  @Test
  void beforeCommitDecides() {
    List<Integer> stored = new ArrayList<>();
    Stm.atomically(
        () -> {
          int value = total.set(1);
          Stm.beforeCommit(() -> stored.add(value));
        });
    IOException thrown = null;
    try {
      Stm.atomicallyChecked(
          () -> {
            add(1);
            Stm.beforeCommitChecked(
                () -> {
                  throw failure;
                });
          });
    } catch (IOException e) {
      thrown = e;
    }
    assertSame(failure, thrown);
    assertEquals(List.of(total.get()), stored);
  }

  @Test
  void aTimerIsAnAlternative() {
    TxQueue<String> empty = new TxQueue<>();
    TxRef<Boolean> late = Stm.timer(Duration.ofMillis(1));
    String got =
        Stm.atomically(
            () -> Stm.orElse(empty::take, () -> late.get() ? "late" : Stm.<String>retry()));
    assertEquals("late", got);
    assertFalse(Stm.timer(ChronoUnit.FOREVER.getDuration()).get());
    assertThrows(IllegalArgumentException.class, () -> Stm.timer(Duration.ofMillis(-1)));
  }
}
