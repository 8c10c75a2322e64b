package weft.bench.workloads;

import weft.bench.engines.Engine;
import weft.bench.structures.RedBlackTree;
import weft.bench.structures.SortedList;

/** Shared state, and the operation that threads repeat on it. */
public interface Workload {
  static <R> Workload named(String name, Engine<R> engine) {
    return switch (name) {
      case "increment" -> new Increment<>(engine, false);
      case "commute" -> new Increment<>(engine, true);
      case "transfer" -> new Transfer<>(engine);
      case "read-64" -> new ReadMany<>(engine);
      case "list" -> new SetMix(engine, new SortedList<>(engine, 2_000), 2_000);
      case "tree" -> new SetMix(engine, new RedBlackTree<>(engine, 65_536), 65_536);
      case "allocation" -> new Swap<>(engine);
      case "vacation" -> new Vacation<>(engine);
      case "kmeans-1" -> new KMeans<>(engine, 1);
      case "kmeans" -> new KMeans<>(engine, 2);
      case "kmeans-8" -> new KMeans<>(engine, 8);
      default -> throw new IllegalArgumentException("No workload is named " + name);
    };
  }

  /** Does one operation, and returns its contribution to the tally that {@link #finish} checks. */
  long step();

  /**
   * Verifies the final state, after every thread has stopped.
   *
   * @param tally the sum of what {@link #step} returned
   * @throws IllegalStateException if the state is wrong
   */
  void finish(long tally);

  /** Throws unless a result is what it should be. */
  static void expect(String what, long expected, long actual) {
    if (expected != actual) {
      throw new IllegalStateException(what + " is " + actual + " and should be " + expected);
    }
  }
}
