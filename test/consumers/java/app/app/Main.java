package app;

import java.util.List;
import weft.*;

/** Uses each of weft's features once from a named module, and prints "ok". */
public final class Main {
  private Main() {}

  public static void main(String[] args) {
    TxRef<Long> total = TxRef.of(0L, (original, parent, child) -> parent + child - original);
    Stm.atomically(() -> Stm.parallelMap(List.of(1L, 2L), amount -> total.update(n -> n + amount)));
    assert total.get() == 3;
    assert Stm.atomically(() -> Stm.submit(() -> total.update(n -> n + 1)).join()) == 4;
    assert total.asRef().deref().equals(4L);

    TxQueue<String> queue = new TxQueue<>();
    Stm.fork(() -> queue.put("item"));
    assert queue.take().equals("item");

    TxProfile<Long> profile =
        TxProfile.of(
            () ->
                TxStep.atomically(
                    () -> TxStep.read(total).then(n -> TxStep.checkpoint(() -> TxStep.done(n)))));
    assert profile.result() == 4 && profile.skippedCheckpoints().isEmpty();
    System.out.println("ok");
  }
}
