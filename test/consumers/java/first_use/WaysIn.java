import java.util.List;
import java.util.Map;
import weft.*;

/** The calls that can be a program's first use of weft. */
public final class WaysIn {
  public static final Map<String, Runnable> ALL =
      Map.of(
          "TxRef.of", () -> expect(1, TxRef.of(1).named("first").get()),
          "Stm.atomically", () -> expect(2, Stm.atomically(() -> TxRef.of(1).update(n -> n + 1))),
          "Stm.fork", () -> expect(1, Stm.fork(() -> 1).join()),
          "Stm.parallelMap", () -> expect(List.of(2), Stm.parallelMap(List.of(1), n -> n + 1)),
          "TxComm.of", () -> expect(1, TxComm.of(1).get()),
          "TxQueue", () -> expect(0L, new TxQueue<String>().committedSize()),
          "TxMap", () -> expect(1, new TxMap<String, Integer>().merge("a", 1, Integer::sum)),
          "TxBarrier", () -> expect(2, new TxBarrier(2).parties()),
          "TxStep", () -> expect(1, TxStep.atomically(() -> TxStep.done(1))),
          "TxProfile.of", () -> expect(1, TxProfile.of(() -> 1).result()));

  private static void expect(Object expected, Object actual) {
    if (!expected.equals(actual)) {
      throw new AssertionError("Expected " + expected + ", but got " + actual);
    }
  }
}
