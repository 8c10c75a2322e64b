package weft.stress;

import static org.openjdk.jcstress.annotations.Expect.ACCEPTABLE;
import static org.openjdk.jcstress.annotations.Expect.FORBIDDEN;

import org.openjdk.jcstress.annotations.Actor;
import org.openjdk.jcstress.annotations.JCStressMeta;
import org.openjdk.jcstress.annotations.JCStressTest;
import org.openjdk.jcstress.annotations.Outcome;
import org.openjdk.jcstress.annotations.State;
import org.openjdk.jcstress.infra.results.II_Result;

/** The lock-free read of each kind of ref, against each engine's commit. */
@Outcome(id = "1, 1", expect = ACCEPTABLE, desc = "Before the commit.")
@Outcome(id = "2, 2", expect = ACCEPTABLE, desc = "After the commit.")
@Outcome(expect = FORBIDDEN, desc = "Part of the commit, or a value not yet filled in.")
public class Reads {
  @JCStressTest
  @JCStressMeta(Reads.class)
  @State
  public static class CellsWeftCommit {
    private final Pair pair = Pair.ofCells();

    @Actor
    public void writer() {
      pair.commitWithWeft();
    }

    @Actor
    public void reader(II_Result result) {
      pair.read(false, result);
    }
  }

  @JCStressTest
  @JCStressMeta(Reads.class)
  @State
  public static class CellsCoreCommit {
    private final Pair pair = Pair.ofCells();

    @Actor
    public void writer() {
      pair.commitWithCore();
    }

    @Actor
    public void reader(II_Result result) {
      pair.read(true, result);
    }
  }

  @JCStressTest
  @JCStressMeta(Reads.class)
  @State
  public static class ThinRefsWeftCommit {
    private final Pair pair = Pair.ofThinRefs();

    @Actor
    public void writer() {
      pair.commitWithWeft();
    }

    @Actor
    public void reader(II_Result result) {
      pair.read(false, result);
    }
  }

  @JCStressTest
  @JCStressMeta(Reads.class)
  @State
  public static class ThinRefsCoreCommit {
    private final Pair pair = Pair.ofThinRefs();

    @Actor
    public void writer() {
      pair.commitWithCore();
    }

    @Actor
    public void reader(II_Result result) {
      pair.read(true, result);
    }
  }

  @JCStressTest
  @JCStressMeta(Reads.class)
  @State
  public static class CoreRefsWeftCommit {
    private final Pair pair = Pair.ofCoreRefs();

    @Actor
    public void writer() {
      pair.commitWithWeft();
    }

    @Actor
    public void reader(II_Result result) {
      pair.read(false, result);
    }
  }

  @JCStressTest
  @JCStressMeta(Reads.class)
  @State
  public static class CoreRefsCoreCommit {
    private final Pair pair = Pair.ofCoreRefs();

    @Actor
    public void writer() {
      pair.commitWithCore();
    }

    @Actor
    public void reader(II_Result result) {
      pair.read(true, result);
    }
  }
}
