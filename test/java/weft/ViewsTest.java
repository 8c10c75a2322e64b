package weft;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;

import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import weft.keys.Equality;
import weft.keys.Keys;

class ViewsTest {
  private static final TxOptions SNAPSHOT = TxOptions.DEFAULT.withIsolation(Isolation.SNAPSHOT);

  /** How many times a body that writes runs, if a rival commits after its first run. */
  private static int runs(TxOptions options, Runnable body, Runnable rival) {
    AtomicInteger runs = new AtomicInteger();
    TxRef<Integer> written = TxRef.of(0);
    Stm.atomically(
        options,
        () -> {
          written.set(1);
          body.run();
          if (runs.incrementAndGet() == 1) {
            CompletableFuture.runAsync(() -> Stm.atomically(rival), job -> new Thread(job).start())
                .orTimeout(30, TimeUnit.SECONDS)
                .join();
          }
        });
    return runs.get();
  }

  @Test
  void aViewIsComparedByJavasEquals() {
    TxRef<List<Number>> ref = TxRef.of(List.of(1000, 2));
    Runnable first = () -> ref.view(all -> all.get(0));
    assertEquals(1, runs(TxOptions.DEFAULT, first, () -> ref.set(List.of(1000, 3))));
    assertEquals(2, runs(TxOptions.DEFAULT, first, () -> ref.set(List.of(1000L, 3))));
  }

  @Test
  void aDeferredWriteConflictsOnlyThroughItsViews() {
    for (TxOptions options : List.of(TxOptions.DEFAULT, SNAPSHOT)) {
      TxRef<String> ref = TxRef.of("");
      Runnable append = () -> Keys.<String>defer(ref.asRef(), text -> text + "a");
      Runnable rival = () -> ref.update(text -> text + "b");
      Runnable appendAndLook =
          () -> {
            append.run();
            Keys.ensureView(ref.asRef(), (String text) -> text.length() > 3, Equality.JAVA);
          };
      assertEquals(1, runs(options, append, rival));
      assertEquals(2, runs(options, appendAndLook, rival));
      assertEquals(1, runs(options, appendAndLook, rival));
      assertEquals("bababa", ref.get());
    }
  }

  @Test
  void deferredWritesArriveInTheOrderOfJoinsAndMayRefuse() {
    TxRef<String> ref = TxRef.of("");
    Runnable append = () -> Keys.<String>defer(ref.asRef(), text -> text + "a");
    Stm.atomically(
        () -> {
          TxTask<?> task = Stm.fork(append);
          Keys.<String>defer(ref.asRef(), text -> text + "b");
          task.join();
        });
    assertEquals("ba", ref.get());
    Runnable takeTwo = () -> Keys.<String>defer(ref.asRef(), text -> text.substring(2));
    assertThrows(
        StringIndexOutOfBoundsException.class,
        () -> Stm.atomically(() -> Stm.parallelForEach(List.of(1, 2), unused -> takeTwo.run())));
    assertEquals("ba", ref.get());
  }
}
