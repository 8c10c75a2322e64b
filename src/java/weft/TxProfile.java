package weft;

import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.bridge.ClojureRuntime;
import weft.profiling.Outcomes;
import weft.profiling.Recording;

/**
 * What weft's transactions did, on all threads, while some code ran. Immutable.
 *
 * <p>Profiles may nest and overlap, and each counts everything in its own time. Transactions of
 * Clojure's own STM are not counted, though the aborts that they cause are.
 *
 * @param <T> the type of the code's result
 */
public final class TxProfile<T extends @Nullable Object> {
  static {
    ClojureRuntime.start();
  }

  /**
   * A ref that made transactions run again.
   *
   * @param ref the ref, equal to any other view of it
   * @param conflicts how many aborts, whole or partial, it caused
   */
  public record HotRef(TxRef<?> ref, long conflicts) {}

  /**
   * A key of a ref's collection that made transactions run again.
   *
   * @param ref the ref
   * @param path the key, after the keys that lead to its collection
   * @param conflicts how many of the ref's aborts it caused
   */
  public record HotKey(TxRef<?> ref, List<?> path, long conflicts) {}

  /**
   * How the attempts of some transactions ended.
   *
   * @param commits how many committed
   * @param aborts how many were given up for each cause that occurred, most frequent first
   * @param partialAborts how many times one resumed from a checkpoint
   */
  public record Counts(long commits, Map<AbortCause, Long> aborts, long partialAborts) {}

  private final T result;
  private final Counts overall;
  private final long readsSaved;
  private final Map<String, Long> skippedCheckpoints;
  private final Map<String, Long> unjoinedFailures;
  private final List<HotRef> hotRefs;
  private final List<HotKey> hotKeys;
  private final Map<String, Counts> byName = new TreeMap<>();

  private TxProfile(T result, Recording recording) {
    this.result = result;
    this.overall = counts(recording.overall());
    this.readsSaved = recording.readsSaved();
    this.skippedCheckpoints = recording.skippedCheckpoints().ranked();
    this.unjoinedFailures = recording.unjoinedFailures().ranked();
    this.hotRefs =
        recording.conflicts().ranked().entrySet().stream()
            .map(entry -> new HotRef(TxRef.wrap(entry.getKey()), entry.getValue()))
            .toList();
    this.hotKeys =
        hotRefs.stream()
            .flatMap(hot -> keysOf(hot.ref(), recording))
            .sorted(Comparator.comparingLong(HotKey::conflicts).reversed())
            .toList();
    recording.byName().forEach((name, outcomes) -> byName.put(name, counts(outcomes)));
  }

  private static Stream<HotKey> keysOf(TxRef<?> ref, Recording recording) {
    return recording.conflictsIn(ref.asRef()).ranked().entrySet().stream()
        .map(entry -> new HotKey(ref, (List<?>) entry.getKey(), entry.getValue()));
  }

  private static Counts counts(Outcomes outcomes) {
    return new Counts(outcomes.commits(), outcomes.aborts(), outcomes.partialAborts());
  }

  /**
   * Runs some code with recording on for all threads. If it throws, recording stops and the
   * exception reaches the caller as it is.
   *
   * @param <T> the type of the result
   * @param body what to run; it should wait for the threads that it starts
   * @return the result and the counts
   */
  public static <T extends @Nullable Object> TxProfile<T> of(Supplier<T> body) {
    Objects.requireNonNull(body, "body");
    Recording recording = new Recording();
    return new TxProfile<>(recording.during(body), recording);
  }

  /**
   * Like {@link #of(Supplier)}, with no result.
   *
   * @param body what to run; it should wait for the threads that it starts
   * @param none pass nothing; it keeps a method reference with a result from being ambiguous
   * @return the counts
   */
  public static TxProfile<@Nullable Void> of(Runnable body, Void... none) {
    return TxProfile.<@Nullable Void>of(Stm.returningNull(Objects.requireNonNull(body, "body")));
  }

  /**
   * Returns the result.
   *
   * @return the value of the code that was profiled
   */
  public T result() {
    return result;
  }

  /**
   * Counts the commits.
   *
   * @return how many outermost transactions committed
   */
  public long commits() {
    return overall.commits();
  }

  /**
   * Counts the aborts, partial ones aside.
   *
   * @return the number for each cause that occurred, most frequent first
   */
  public Map<AbortCause, Long> aborts() {
    return overall.aborts();
  }

  /**
   * Counts the partial aborts.
   *
   * @return how many times a transaction resumed from a checkpoint
   */
  public long partialAborts() {
    return overall.partialAborts();
  }

  /**
   * Tells what the partial aborts gained.
   *
   * @return how many reads they did not have to repeat
   */
  public long readsSaved() {
    return readsSaved;
  }

  /**
   * Counts the checkpoints that were due and could not be taken.
   *
   * @return the number for each reason, most frequent first
   */
  public Map<String, Long> skippedCheckpoints() {
    return skippedCheckpoints;
  }

  /**
   * Counts the strong futures that threw, and that nobody had joined by the commit.
   *
   * @return the number for each place where they were submitted, most frequent first
   */
  public Map<String, Long> unjoinedFailures() {
    return unjoinedFailures;
  }

  /**
   * Lists the refs that caused aborts.
   *
   * @return all such refs, most conflicts first
   */
  public List<HotRef> hotRefs() {
    return hotRefs;
  }

  /**
   * Lists the keys that caused aborts, in transactions that read or wrote by key.
   *
   * @return all such keys, most conflicts first
   */
  public List<HotKey> hotKeys() {
    return hotKeys;
  }

  /**
   * Breaks the counts down by {@link TxOptions#withName}.
   *
   * @return the counts for each name, in order of name; unnamed transactions are left out
   */
  public Map<String, Counts> byName() {
    return Collections.unmodifiableMap(byName);
  }

  @Override
  public String toString() {
    return "TxProfile[commits=%d, aborts=%s, partialAborts=%d]"
        .formatted(commits(), aborts(), partialAborts());
  }
}
