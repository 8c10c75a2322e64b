package weft.bench.workloads;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.UnaryOperator;
import weft.bench.engines.Engine;

/**
 * K-means clustering, after the description of KMeans in the STAMP suite. One operation is a whole
 * clustering on some threads, in which a transaction adds each point to its nearest cluster's sum.
 * Coordinates are integers, so the result must equal the sequential one exactly. The tally counts
 * those that differ.
 */
final class KMeans<R> implements Workload {
  private static final int POINTS = 2_048;
  private static final int DIMENSIONS = 16;
  private static final int CLUSTERS = 15;
  private static final int MAX_ROUNDS = 50;

  private final Engine<R> engine;
  private final int threads;
  private final ExecutorService otherThreads;
  private final long[][] points = new long[POINTS][DIMENSIONS];
  private final long[][] expected;

  KMeans(Engine<R> engine, int threads) {
    this.engine = engine;
    this.threads = threads;
    otherThreads = Executors.newFixedThreadPool(Math.max(1, threads - 1));
    SplittableRandom random = new SplittableRandom(1);
    long[][] sources = new long[CLUSTERS][];
    Arrays.setAll(sources, i -> random.longs(DIMENSIONS, 0, 1_000).toArray());
    for (long[] point : points) {
      long[] source = sources[random.nextInt(CLUSTERS)];
      Arrays.setAll(point, d -> source[d] + Math.round(random.nextGaussian(0, 150)));
    }
    expected = cluster(this::sumSequentially);
  }

  @Override
  public long step() {
    return Arrays.deepEquals(expected, cluster(this::sumInTransactions)) ? 0 : 1;
  }

  @Override
  public void finish(long tally) {
    otherThreads.shutdown();
    Workload.expect("The number of wrong clusterings", 0, tally);
  }

  /** Moves centers until they settle. A cluster's sum has its count of points as a last element. */
  private long[][] cluster(UnaryOperator<long[][]> sumsAround) {
    long[][] centers = Arrays.copyOf(points, CLUSTERS);
    for (int round = 0; round < MAX_ROUNDS; round++) {
      long[][] sums = sumsAround.apply(centers);
      long[][] moved = centers.clone();
      for (int c = 0; c < CLUSTERS; c++) {
        long count = sums[c][DIMENSIONS];
        if (count > 0) {
          moved[c] = Arrays.stream(sums[c], 0, DIMENSIONS).map(sum -> sum / count).toArray();
        }
      }
      if (Arrays.deepEquals(centers, moved)) {
        break;
      }
      centers = moved;
    }
    return centers;
  }

  private long[][] sumSequentially(long[][] centers) {
    long[][] sums = new long[CLUSTERS][DIMENSIONS + 1];
    for (long[] point : points) {
      int c = nearest(centers, point);
      sums[c] = plus(sums[c], point);
    }
    return sums;
  }

  private long[][] sumInTransactions(long[][] centers) {
    List<R> sums = new ArrayList<>();
    for (int c = 0; c < CLUSTERS; c++) {
      sums.add(engine.newRef(new long[DIMENSIONS + 1]));
    }
    int share = POINTS / threads;
    List<CompletableFuture<Void>> others = new ArrayList<>();
    for (int start = share; start < POINTS; start += share) {
      int from = start;
      others.add(
          CompletableFuture.runAsync(
              () -> assign(centers, sums, from, from + share), otherThreads));
    }
    assign(centers, sums, 0, share);
    others.forEach(CompletableFuture::join);
    return sums.stream().map(sum -> (long[]) engine.peek(sum)).toArray(long[][]::new);
  }

  private void assign(long[][] centers, List<R> sums, int from, int to) {
    for (int i = from; i < to; i++) {
      long[] point = points[i];
      R sum = sums.get(nearest(centers, point));
      engine.atomically(
          txn -> {
            engine.set(txn, sum, plus((long[]) requireNonNull(engine.get(txn, sum)), point));
            return true;
          });
    }
  }

  private static long[] plus(long[] sum, long[] point) {
    long[] result = sum.clone();
    for (int d = 0; d < DIMENSIONS; d++) {
      result[d] += point[d];
    }
    result[DIMENSIONS]++;
    return result;
  }

  private static int nearest(long[][] centers, long[] point) {
    int best = 0;
    long least = Long.MAX_VALUE;
    for (int c = 0; c < CLUSTERS; c++) {
      long distance = 0;
      for (int d = 0; d < DIMENSIONS; d++) {
        long gap = centers[c][d] - point[d];
        distance += gap * gap;
      }
      if (distance < least) {
        least = distance;
        best = c;
      }
    }
    return best;
  }
}
