package weft;

import static org.junit.jupiter.api.Assertions.assertDoesNotThrow;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertSame;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import clojure.lang.LockingTransaction;
import clojure.lang.Ref;
import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CyclicBarrier;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import weft.bridge.Cell;
import weft.bridge.Claim;
import weft.bridge.Lease;
import weft.bridge.Refs;
import weft.bridge.Seniority;

/** A ref from Java is a cell, and gets its Clojure ref only when something needs one. */
@Timeout(60)
class CellsTest {
  private static boolean hasRef(TxRef<?> ref) {
    return ((Cell) ref).hasRef();
  }

  private static void elsewhere(Runnable action) {
    CompletableFuture.runAsync(action, task -> new Thread(task).start()).join();
  }

  @Test
  void plainReadsAndWritesAndTheirValidationMakeNoRef() {
    TxRef<Integer> read = TxRef.of(1);
    TxRef<Integer> written = TxRef.of(0);
    Stm.atomically(
        () -> {
          written.set(read.get() + written.get());
          elsewhere(() -> TxRef.of(0).updateAndGet(n -> n + 1));
        });
    assertEquals(List.of(1, 1), List.of(read.get(), written.get()));
    assertTrue(written.compareAndSet(written.updateAndGet(n -> n + 1), 3));
    assertEquals(List.of(false, false), List.of(hasRef(read), hasRef(written)));
  }

  @Test
  void aRefMadeAfterACommitHasThatCommitsVersion() {
    TxRef<Integer> first = TxRef.of(0);
    TxRef<Integer> second = TxRef.of(0);
    AtomicInteger runs = new AtomicInteger();
    List<Integer> sums = new ArrayList<>();
    Stm.atomically(
        () -> {
          int before = first.get();
          if (runs.incrementAndGet() == 1) {
            elsewhere(() -> Stm.atomically(() -> first.set(1) + second.set(-1)));
            second.validate(n -> n < 5);
            elsewhere(
                () -> assertThrows(IllegalStateException.class, () -> second.updateAndGet(n -> 5)));
          }
          sums.add(before + second.get());
        });
    assertEquals(List.of(0), sums);
  }

  @Test
  void aCommitPastAnIdleRefStillUndoesItsReadersAndKeepsHistoryOnRequest() {
    TxRef<Integer> first = TxRef.of(0);
    TxRef<Integer> second = TxRef.of(0);
    List<Ref> refs = List.of(first.asRef(), second.asRef());
    Runnable both = () -> Stm.atomically(() -> first.update(n -> n + 1) + second.set(first.get()));
    AtomicInteger runs = new AtomicInteger();
    List<Object> seen =
        Stm.atomically(
            () -> {
              runs.incrementAndGet();
              Object before = refs.get(0).deref();
              elsewhere(both);
              return List.of(before, refs.get(1).deref());
            });
    assertEquals(List.of(1, 1), seen);
    assertEquals(List.of(2, 2), List.of(runs.get(), second.get()));
  }

  @Test
  void aCommitLooksAtTheRefOnceThatHasAnythingToTellIt() {
    List<Consumer<Ref>> changes =
        List.of(
            ref -> TxRef.wrap(ref).validate(value -> true),
            ref -> TxRef.wrap(ref).watch("key", (old, value) -> {}),
            ref -> ref.setMinHistory(1),
            ref -> Refs.readHistory(ref, 0, true),
            ref -> new Claim(new Seniority(0, 0), new Lease(1L << 40, 1L << 40)).tryPlace(ref));
    for (Consumer<Ref> change : changes) {
      Cell cell = (Cell) TxRef.of(0);
      long id = cell.id();
      Ref ref = cell.asRef();
      assertFalse(cell.needsRef());
      change.accept(ref);
      assertEquals(List.of(true, id, id), List.of(cell.needsRef(), cell.id(), Refs.id(ref)));
    }
  }

  @Test
  void aCommitThatFailsLeavesItsCellsAsTheyWere() {
    TxRef<Integer> plain = TxRef.of(0);
    TxRef<Integer> guarded = TxRef.of(0).validate(n -> n == 0);
    plain.updateAndGet(n -> 1);
    long version = ((Cell) plain).stamp();
    assertThrows(
        IllegalStateException.class, () -> Stm.atomically(() -> plain.set(2) + guarded.set(2)));
    assertEquals(List.of(1, version), List.of(plain.get(), ((Cell) plain).stamp()));
    assertEquals(2, plain.updateAndGet(n -> n + 1));
  }

  @Test
  void writeSetsOfEverySizeKeepEachValue() {
    for (int size : new int[] {1, 16, 17, 64, 65, 3, 128, 129, 257, 1024, 1025, 17, 2000}) {
      for (boolean freezes : new boolean[] {false, true}) {
        List<TxRef<Integer>> refs = Stream.generate(() -> TxRef.of(0)).limit(size).toList();
        List<Integer> calls = new ArrayList<>();
        Stm.atomically(
            () -> {
              for (int i = size - 1; i >= 0; i--) {
                refs.get(i).set(i);
              }
              for (int i = 0; i < size; i += 7) {
                refs.get(i).watch("key", (old, value) -> calls.add(value));
                refs.get(i).asRef().set(refs.get(i).asRef().deref());
              }
              Runnable addOne = () -> refs.forEach(ref -> ref.update(n -> n + 1));
              if (freezes) {
                Stm.nested(addOne);
              } else {
                addOne.run();
              }
            });
        assertEquals(
            IntStream.rangeClosed(1, size).boxed().toList(),
            refs.stream().map(TxRef::get).toList());
        assertEquals(IntStream.iterate(1, n -> n <= size, n -> n + 7).boxed().toList(), calls);
      }
    }
  }

  @Test
  void idsThatDifferOnlyInTheirHighBitsStayApart() throws Exception {
    Field field = Ref.class.getDeclaredField("ids");
    field.setAccessible(true);
    AtomicLong ids = (AtomicLong) field.get(null);
    TxRef<Integer> low = TxRef.of(0);
    long leap = (200L << Integer.SIZE) - 1;
    ids.addAndGet(leap);
    TxRef<Integer> high = TxRef.of(0);
    ids.addAndGet(-leap);
    Stm.atomically(() -> low.set(1) + high.set(low.get() + high.get() + 1));
    assertEquals(List.of(1, 2, false), List.of(low.get(), high.get(), hasRef(high)));
    assertEquals(200, Refs.id(high.asRef()) - Refs.id(low.asRef()) >>> Integer.SIZE);
  }

  @Test
  void theFirstWriteUndoesAnEarlierReader() {
    TxRef<Integer> read = TxRef.of(1);
    TxRef<Integer> copy = TxRef.of(0);
    AtomicInteger runs = new AtomicInteger();
    Stm.atomically(
        () -> {
          copy.set(read.get());
          if (runs.incrementAndGet() == 1) {
            elsewhere(() -> read.updateAndGet(n -> n + 1));
          }
        });
    assertEquals(List.of(2, 2), List.of(copy.get(), runs.get()));
  }

  @Test
  void theCellAndItsRefAreOnePlace() throws Exception {
    TxRef<Integer> cell = TxRef.of(0);
    assertSame(cell, TxRef.wrap(cell.asRef()));
    Stm.atomically(
        () -> {
          cell.asRef().set(1);
          assertEquals(1, cell.get());
          cell.set(2);
          assertEquals(2, cell.asRef().deref());
        });
    LockingTransaction.runInTransaction(() -> cell.set(cell.get() + 1));
    assertEquals(3, cell.get());
    assertEquals(4, cell.updateAndGet(n -> n + 1));
    assertEquals(4, cell.asRef().deref());
  }

  @Test
  void aValidatorMayChangeItsOwnRefsAndNoOlderOne() {
    TxRef<Integer> older = TxRef.of(0);
    TxRef<Integer> own = TxRef.of(0).validate(n -> n == 0 || TxRef.of(0).set(n).equals(n));
    TxRef<Integer> meddling = TxRef.of(0).validate(n -> n == 0 || older.set(n).equals(n));
    assertEquals(1, own.updateAndGet(n -> 1));
    assertThrows(IllegalStateException.class, () -> meddling.updateAndGet(n -> 1));
    assertEquals(List.of(0, 0), List.of(older.get(), meddling.get()));
  }

  @Test
  void watchersRunInTheOrderThatTheRefsWereMade() {
    List<String> calls = new ArrayList<>();
    TxRef<Integer> a = TxRef.of(0);
    TxRef<Integer> b = TxRef.of(0);
    b.watch("key", (old, value) -> calls.add("b"));
    a.watch("key", (old, value) -> calls.add("a"));
    Stm.atomically(() -> b.set(1) + a.set(1));
    assertEquals(List.of("a", "b"), calls);
  }

  @Test
  void aRefIsAsOldAsItsCell() {
    TxRef<Integer> older = TxRef.of(0);
    long later = Refs.nextId();
    assertTrue(Refs.id(older.asRef()) < later);
  }

  @Test
  void aWatcherAddedDuringValidationIsCalled() {
    List<Integer> calls = new ArrayList<>();
    TxRef<Integer> ref = TxRef.of(0);
    ref.validate(
        n -> {
          if (n == 1) {
            elsewhere(() -> ref.watch("key", (old, value) -> calls.add(value)));
          }
          return true;
        });
    ref.updateAndGet(n -> 1);
    assertEquals(List.of(1), calls);
  }

  @Test
  void racingFirstUpdatesAreBothKept() {
    List<TxRef<Integer>> refs = Stream.generate(() -> TxRef.of(0)).limit(2_000).toList();
    CyclicBarrier start = new CyclicBarrier(2);
    Runnable addToEach =
        () -> {
          for (TxRef<Integer> ref : refs) {
            assertDoesNotThrow(() -> start.await());
            ref.updateAndGet(n -> n + 1);
          }
        };
    CompletableFuture<Void> other =
        CompletableFuture.runAsync(addToEach, task -> new Thread(task).start());
    addToEach.run();
    other.join();
    assertEquals(List.of(2), refs.stream().map(TxRef::get).distinct().toList());
  }

  @Test
  void compareAndSetComparesByEquals() {
    TxRef<Long> ref = TxRef.of(1_000L);
    assertFalse(ref.compareAndSet(null, 1L));
    assertTrue(ref.compareAndSet(1_000L, null));
    assertTrue(ref.compareAndSet(null, 2L));
    assertEquals(2L, ref.get());
  }

  @Test
  void anUpdateThatIsOvertakenStartsFromTheNewValue() {
    TxRef<Integer> ref = TxRef.of(0);
    int result =
        ref.updateAndGet(
            n -> {
              if (n == 0) {
                elsewhere(() -> ref.updateAndGet(other -> 10));
              }
              return n + 1;
            });
    assertEquals(List.of(11, 11), List.of(result, ref.get()));
  }

  @Test
  void anUpdateHeedsAWatchOrValidatorThatCameWhileItRan() {
    TxRef<Integer> watched = TxRef.of(0);
    List<Integer> seen = new ArrayList<>();
    watched.updateAndGet(n -> watched.watch("seen", (old, value) -> seen.add(value)).get() + 1);
    assertEquals(List.of(1), seen);

    TxRef<Integer> guarded = TxRef.of(0);
    assertThrows(
        IllegalStateException.class,
        () -> guarded.updateAndGet(n -> guarded.validate(value -> value == 0).get() + 1));
    assertEquals(0, guarded.get());
  }

  @Test
  void aProfileCountsTheAtomicUpdates() {
    TxRef<Integer> ref = TxRef.of(0);
    assertEquals(2, TxProfile.of(() -> ref.compareAndSet(ref.updateAndGet(n -> 1), 2)).commits());
  }

  @Test
  void inATransactionTheAtomicUpdatesArePartOfIt() {
    TxRef<Integer> ref = TxRef.of(0);
    Runnable failing =
        () -> {
          assertEquals(1, ref.updateAndGet(n -> n + 1));
          assertTrue(ref.compareAndSet(1, 5));
          throw new ArithmeticException();
        };
    assertThrows(ArithmeticException.class, () -> Stm.atomically(failing));
    assertEquals(0, ref.get());
  }
}
