package weft.profiling;

import clojure.lang.Ref;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.reporting.Recorder;

/** The counters of one profile. */
public final class Recording implements Recorder.Listener {
  private final Outcomes overall = new Outcomes();
  private final Map<String, Outcomes> byName = new ConcurrentHashMap<>();
  private final Tally<Ref> conflicts = new Tally<>();
  private final Map<Ref, Tally<Object>> parts = new ConcurrentHashMap<>();
  private final Tally<String> skippedCheckpoints = new Tally<>();
  private final Tally<String> unjoinedFailures = new Tally<>();
  private final LongAdder readsSaved = new LongAdder();

  /** Makes a recording with nothing counted. */
  public Recording() {}

  /** Counts the events of all threads until the body returns or throws. */
  public <T extends @Nullable Object> T during(Supplier<T> body) {
    Recorder.add(this);
    try {
      return body.get();
    } finally {
      Recorder.remove(this);
    }
  }

  @Override
  public void committed(@Nullable String name) {
    count(name, outcomes -> outcomes.commits.increment());
  }

  @Override
  public void aborted(@Nullable String name, AbortCause cause, @Nullable Ref ref) {
    count(name, outcomes -> outcomes.aborts.count(cause));
    // An exception names the ref whose validator or commute threw, which is no conflict.
    if (ref != null && cause != AbortCause.EXCEPTION) {
      conflicts.count(ref);
    }
  }

  @Override
  public void partiallyAborted(@Nullable String name, @Nullable Ref ref, int reads) {
    count(name, outcomes -> outcomes.partialAborts.increment());
    readsSaved.add(reads);
    if (ref != null) {
      conflicts.count(ref);
    }
  }

  @Override
  public void blamed(Ref ref, Object part) {
    parts.computeIfAbsent(ref, unused -> new Tally<>()).count(part);
  }

  @Override
  public void checkpointSkipped(String reason) {
    skippedCheckpoints.count(reason);
  }

  @Override
  public void failedUnjoined(String site) {
    unjoinedFailures.count(site);
  }

  private void count(@Nullable String name, Consumer<Outcomes> event) {
    event.accept(overall);
    if (name != null) {
      event.accept(byName.computeIfAbsent(name, unused -> new Outcomes()));
    }
  }

  /** The outcomes of all transactions. */
  public Outcomes overall() {
    return overall;
  }

  /** The outcomes of the transactions that have a name. */
  public Map<String, Outcomes> byName() {
    return Map.copyOf(byName);
  }

  /** How many aborts, whole or partial, each ref has caused. */
  public Tally<Ref> conflicts() {
    return conflicts;
  }

  /** How many of a ref's aborts each path in it has caused. */
  public Tally<Object> conflictsIn(Ref ref) {
    return parts.getOrDefault(ref, new Tally<>());
  }

  /** How many checkpoints were skipped, by reason. */
  public Tally<String> skippedCheckpoints() {
    return skippedCheckpoints;
  }

  /** How many strong futures threw and were not joined by the commit, by site. */
  public Tally<String> unjoinedFailures() {
    return unjoinedFailures;
  }

  /** How many reads partial aborts did not have to repeat. */
  public long readsSaved() {
    return readsSaved.sum();
  }
}
