package weft.bench;

import clojure.java.api.Clojure;
import clojure.lang.IFn;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.TimeUnit;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.BenchmarkMode;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.annotations.OutputTimeUnit;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;
import weft.bench.engines.Engine;
import weft.bench.maps.Ledger;
import weft.bench.maps.MapWorkload;
import weft.bench.workloads.Shortcuts;
import weft.bench.workloads.Workload;

/** Repeats one workload on one engine, and fails if the final state is wrong. */
@State(Scope.Benchmark)
@BenchmarkMode(Mode.Throughput)
@OutputTimeUnit(TimeUnit.MICROSECONDS)
public class Throughput {
  @Param("increment")
  public String workload = "";

  /** An {@link Engine}, one of the {@link Shortcuts}, or after {@code clj-} one for Clojure. */
  @Param("weft")
  public String engine = "";

  private final Queue<Tally> tallies = new ConcurrentLinkedQueue<>();

  @SuppressWarnings("NullAway.Init") // JMH calls start first.
  private Workload shared;

  /** One thread's sum of what its steps returned. */
  @State(Scope.Thread)
  public static class Tally {
    private long sum;

    @Setup
    public void enrol(Throughput benchmark) {
      benchmark.tallies.add(this);
    }
  }

  @Setup
  public void start() {
    if (engine.startsWith("clj-")) {
      Object make =
          Clojure.var("clojure.core", "requiring-resolve")
              .invoke(Clojure.read("weft.bench.workloads/workload"));
      shared = (Workload) ((IFn) make).invoke(workload, engine);
    } else if (workload.startsWith("map-")) {
      shared = MapWorkload.named(workload, Ledger.named(engine));
    } else if (engine.endsWith("-long") || engine.endsWith("-single")) {
      shared = Shortcuts.named(workload, engine);
    } else {
      shared = Workload.named(workload, Engine.named(engine));
    }
  }

  @Benchmark
  public void step(Tally tally) {
    tally.sum += shared.step();
  }

  /** JMH calls this after a barrier that all threads have passed, so their tallies are visible. */
  @TearDown
  public void finish() {
    shared.finish(tallies.stream().mapToLong(tally -> tally.sum).sum());
  }
}
