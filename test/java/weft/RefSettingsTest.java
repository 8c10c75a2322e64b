package weft;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;

import clojure.lang.Keyword;
import clojure.lang.Ref;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

@Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class RefSettingsTest {
  private final List<String> seen = new ArrayList<>();

  private static Object nameOf(Ref ref) {
    return ref.meta().valAt(Keyword.intern("name"));
  }

  @Test
  void aNamedRefTakesItsTypeFromItsPlace() {
    TxRef<List<String>> plain = TxRef.named("plain", List.of());
    TxRef<List<String>> merged =
        TxRef.named("merged", List.of(), (original, parent, child) -> parent);
    TxComm<List<String>> shared = TxComm.named("shared", List.of());
    assertEquals(
        List.of("plain", "merged", "shared"),
        List.of(nameOf(plain.asRef()), nameOf(merged.asRef()), nameOf(shared.asRef())));

    Stm.atomically(
        () -> Stm.parallelForEach(List.of("first", "second"), s -> merged.set(List.of(s))));
    assertEquals(List.of("first"), merged.get());
  }

  @ParameterizedTest
  @MethodSource("weft.StmTest#refs")
  void aRefIsValidatedAndWatched(TxRef<Integer> ref) {
    assertThrows(IllegalStateException.class, () -> ref.validate(n -> n > 0));
    ref.validate(n -> n >= 0).watch("key", (before, after) -> seen.add(before + " to " + after));
    onlyValidCommitsAreSeen(ref::set, () -> ref.unwatch("key"));
    assertEquals(3, ref.get());
  }

  @Test
  void aCommunicatorIsValidatedAndWatched() {
    TxComm<Integer> comm = TxComm.of(0);
    assertThrows(IllegalStateException.class, () -> comm.validate(n -> n > 0));
    comm.validate(n -> n >= 0).watch("key", (before, after) -> seen.add(before + " to " + after));
    onlyValidCommitsAreSeen(comm::set, () -> comm.unwatch("key"));
    assertEquals(3, comm.get());
  }

  private void onlyValidCommitsAreSeen(Consumer<Integer> set, Runnable unwatch) {
    Stm.atomically(() -> set.accept(1));
    assertThrows(IllegalStateException.class, () -> Stm.atomically(() -> set.accept(-1)));
    Stm.atomically(() -> set.accept(2));
    unwatch.run();
    Stm.atomically(() -> set.accept(3));
    assertEquals(List.of("0 to 1", "1 to 2"), seen);
  }
}
