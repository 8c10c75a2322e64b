package weft.model;

import static weft.model.Engine.CORE;
import static weft.model.Engine.SNAPSHOT;
import static weft.model.Engine.WEFT;
import static weft.model.Kind.HISTORY;
import static weft.model.Kind.PLAIN;
import static weft.model.Kind.THIN;
import static weft.model.Kind.THIN_HISTORY;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import weft.explorer.Explorer;

/** Explores the scenarios whose names contain any of the arguments, or with none all of them. */
public final class ModelCheck {
  private static final double SCALE =
      Double.parseDouble(System.getProperty("weft.test.scale", "1"));
  private static final long SEED = Long.getLong("weft.test.seed", 0);
  private static final int SCHEDULES = 100;

  /** For the programs whose races are narrowest, as faults planted in the engine have shown. */
  private static final int MORE_SCHEDULES = 400;

  /** A canary stops at its fault, so it can be given plenty at any scale. */
  private static final int CANARY_SCHEDULES = 5_000;

  /** A program, and for one that is wrong on purpose a part of the report that it must draw. */
  private record Scenario(String name, Runnable program, int schedules, String expected) {}

  private static final List<Scenario> SCENARIOS = new ArrayList<>();

  // Lambdas, not method references: Lincheck would not instrument the class behind one.
  static {
    // These show that the checker switches threads inside the engine, and sees a hang.
    mustFail(
        "canary: write skew under snapshots",
        () -> Commits.noWriteSkew(THIN, SNAPSHOT),
        "Not so: one saw");
    mustFail("canary: sleeper never woken", () -> WakeUps.nobodyWakes(), "every thread is blocked");
    for (Kind kind : List.of(THIN, PLAIN)) {
      add("commit: write skew, " + kind, () -> Commits.noWriteSkew(kind, WEFT));
      add("commit: commutes, " + kind, () -> Commits.commutesAddUp(kind));
      add("read: before-images, " + kind, () -> Reads.servedByBeforeImages(kind));
      add("priority: two claimants, " + kind, () -> Priorities.claimantsCross(kind));
      for (Engine rival : List.of(WEFT, CORE)) {
        String against = ", " + kind + " against " + rival;
        add("commit: updates" + against, () -> Commits.noLostUpdate(kind, WEFT, rival));
        add("read: opacity" + against, () -> Reads.opaque(kind, rival));
        add("wake-up: retry" + against, () -> WakeUps.retryWakes(kind, rival));
        add("priority: update" + against, () -> Priorities.claimantWins(kind, rival, false));
      }
    }
    for (Engine rival : List.of(SNAPSHOT, CORE)) {
      add(
          "commit: snapshot updates against " + rival,
          () -> Commits.noLostUpdate(THIN, SNAPSHOT, rival));
      add("commit: ensure against " + rival, () -> Commits.ensureProtects(THIN, rival));
    }
    for (Engine rival : List.of(WEFT, CORE)) {
      add("read: opacity, HISTORY against " + rival, () -> Reads.opaque(HISTORY, rival));
      add("read: opacity, THIN_HISTORY against " + rival, () -> Reads.opaque(THIN_HISTORY, rival));
      add("commit: one ref against " + rival, () -> Commits.singleRefUpdatesCount(rival));
      add("commit: cells against " + rival, () -> Commits.cellsGainRefsSafely(rival));
      add("read: from outside against " + rival, () -> Reads.atomicFromOutside(THIN, rival));
    }
    add("priority: commute against CORE", () -> Priorities.claimantWins(THIN, CORE, true));
    add("wake-up: or-else", () -> WakeUps.orElseWakes());
    add("wake-up: txcommatomic", () -> WakeUps.blockWakes());
    add("group: cycle and partner", () -> Groups.cycleCommitsAsOne(false));
    add("group: cycle and reader", () -> Groups.cycleCommitsAsOne(true));
    add("group: cascade", () -> Groups.abortCascades());
    add("group: write skew", () -> Groups.serializableWithRefs());
    for (Kind kind : List.of(THIN, PLAIN)) {
      add("keys: updates, " + kind, () -> Parts.noLostUpdate(kind, WEFT, WEFT));
      add("keys: skew by count, " + kind, () -> Parts.noSkewByCount(kind));
      add("keys: opacity, " + kind, () -> Parts.opaque(kind, false));
    }
    for (Engine rival : List.of(WEFT, CORE)) {
      add("keys: snapshot against " + rival, () -> Parts.noLostUpdate(THIN, SNAPSHOT, rival));
      add("keys: phantom against " + rival, () -> Parts.noPhantom(rival));
      add("keys: retry against " + rival, () -> Parts.retryWakes(rival));
    }
    addNarrow("keys: opacity with a task", () -> Parts.opaque(THIN, true));
    add("loop: order", () -> OrderedLoops.elementsKeepOrder());
    add("loop: exception", () -> OrderedLoops.failureKeepsEarlierWrites());
    add("loop: write skew", () -> OrderedLoops.serializableWithCommit());
    add("task: resolver", () -> Tasks.joinResolves());
    addNarrow("task: crossing joins", () -> Tasks.crossingJoinsApplyOnce());
    addNarrow("task: cycle of joins", () -> Tasks.joinCycleIsRefused());
    addNarrow("task: opacity", () -> Tasks.opaqueWhileSnapshotMoves());
    add("task: write skew", () -> Tasks.readsAreValidated(false));
    add("task: write skew, failed task", () -> Tasks.readsAreValidated(true));
    add("task: retry", () -> Tasks.retryTakesEffectAtJoin());
    add("loop: merge in order", () -> Tasks.loopMergesInOrder());
    add("loop: failing elements", () -> Tasks.loopThrowsFirstFailure());
    add("stop: conflict", () -> Stops.byConflict());
    add("stop: exception", () -> Stops.byException());
    add("stop: failed parent", () -> Stops.byFailedParent());
    add("stop: or-else", () -> Stops.byOrElse());
    addNarrow("strong: two futures", () -> StrongFutures.futuresKeepOrder());
    add("strong: early read", () -> StrongFutures.earlyReadIsHidden());
    add("strong: failing future", () -> StrongFutures.failureIsDelivered());
    add("strong: write skew", () -> StrongFutures.serializableWithCommit());
    add("weak: against its continuation", () -> WeakFutures.atomicWithContinuation());
    add("weak: joined, against a commit", () -> WeakFutures.joinedLandsOnce());
    add("weak: detached and joined", () -> WeakFutures.detachedLandsOnce());
    add("weak: detached, against a commit", () -> WeakFutures.detachedCommitsAlone());
    add("weak: deferred, two joiners", () -> WeakFutures.deferredLandsOnce());
    add("weak: failed submitter", () -> WeakFutures.failedSubmitterLandsNothing());
  }

  private ModelCheck() {}

  private static void add(String name, Runnable program) {
    SCENARIOS.add(new Scenario(name, program, scaled(SCHEDULES), null));
  }

  private static void addNarrow(String name, Runnable program) {
    SCENARIOS.add(new Scenario(name, program, scaled(MORE_SCHEDULES), null));
  }

  private static int scaled(int schedules) {
    return (int) Math.ceil(schedules * SCALE);
  }

  private static void mustFail(String name, Runnable program, String expected) {
    SCENARIOS.add(new Scenario(name, program, CANARY_SCHEDULES, expected));
  }

  /** Explores a scenario, prints how that went, and returns whether it passed. */
  private static boolean passes(Explorer explorer, Scenario scenario) {
    Runnable program = scenario.program();
    String expected = scenario.expected();
    long start = cpuMillis();
    Explorer.Result result =
        explorer.explore(() -> Pool.runToEnd(program), scenario.schedules(), SEED);
    double seconds = (cpuMillis() - start) / 1e3;
    System.out.printf(
        "%-44s %6d schedules %6.1f s of CPU%n", scenario.name(), result.schedules(), seconds);
    String failure = result.failure();
    if (failure == null ? expected == null : expected != null && failure.contains(expected)) {
      return true;
    }
    System.out.println(failure == null ? "The checker missed the planted fault." : failure);
    System.out.println("FAILED " + scenario.name());
    return false;
  }

  private static long cpuMillis() {
    return ProcessHandle.current().info().totalCpuDuration().orElse(Duration.ZERO).toMillis();
  }

  public static void main(String[] names) {
    CORE.run(() -> {}); // Loads Clojure, which must not happen under the checker.
    WEFT.run(() -> {});
    // Naming a fork's place walks the stack, but only the first time, so it cannot be replayed.
    Explorer explorer = new Explorer(className -> className.endsWith(".Sites"));
    int passed = 0;
    int failed = 0;
    for (Scenario scenario : SCENARIOS) {
      if (names.length == 0 || List.of(names).stream().anyMatch(scenario.name()::contains)) {
        if (passes(explorer, scenario)) {
          passed++;
        } else {
          failed++;
        }
      }
    }
    System.out.println(passed + " passed, " + failed + " failed");
    System.exit(passed > 0 && failed == 0 ? 0 : 1);
  }
}
