package weft.stress;

import static org.openjdk.jcstress.annotations.Expect.ACCEPTABLE;
import static org.openjdk.jcstress.annotations.Expect.FORBIDDEN;

import org.openjdk.jcstress.annotations.Actor;
import org.openjdk.jcstress.annotations.JCStressTest;
import org.openjdk.jcstress.annotations.Outcome;
import org.openjdk.jcstress.annotations.State;
import org.openjdk.jcstress.infra.results.II_Result;
import weft.Stm;
import weft.TxRef;

/** An update outside any transaction, against a commit to the same ref. */
@JCStressTest
@Outcome(
    id = {"2, 3", "3, 2"},
    expect = ACCEPTABLE,
    desc = "One ran after the other.")
@Outcome(expect = FORBIDDEN, desc = "A lost update, or a value not yet filled in.")
@State
public class SingleRefUpdate {
  private final TxRef<Pair.Box> ref = TxRef.of(new Pair.Box(1));

  @Actor
  public void outside(II_Result result) {
    result.r1 = ref.updateAndGet(SingleRefUpdate::next).content;
  }

  @Actor
  public void inside(II_Result result) {
    result.r2 = Stm.atomically(() -> ref.update(SingleRefUpdate::next).content);
  }

  private static Pair.Box next(Pair.Box box) {
    return new Pair.Box(box.content + 1);
  }
}
