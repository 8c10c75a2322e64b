package weft.loops;

import clojure.lang.Ref;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.engine.Nested;
import weft.engine.Scope;
import weft.engine.Wait;
import weft.log.Changes;
import weft.loops.Schedule.Chunk;
import weft.reporting.Recorder;
import weft.speculation.Inlining;
import weft.speculation.SpeculativeBody;
import weft.subtransactions.Joins;
import weft.subtransactions.Subtransaction;
import weft.subtransactions.TaskTree;
import weft.workers.Spin;
import weft.workers.Workers;

/** The owner's way through a batch of elements: each is applied from its early run, or run here. */
final class Batch<T extends @Nullable Object> {
  private final Scope scope;
  private final String site;
  private final Pace pace;
  private final List<Supplier<? extends T>> bodies;
  private final List<T> values;
  private final Schedule schedule;

  /** The latest scout for each core. */
  private final @Nullable Scout[] scouts = new Scout[Workers.PARALLELISM];

  private int scoutsStarted;

  /** Makes a batch that appends its elements' values to {@code values}. */
  Batch(Scope scope, String site, Pace pace, List<Supplier<? extends T>> bodies, List<T> values) {
    this.scope = scope;
    this.site = site;
    this.pace = pace;
    this.bodies = bodies;
    this.values = values;
    this.schedule = new Schedule(bodies.size());
  }

  List<T> run() {
    scope.check();
    // Inside a scout the other cores are busy already.
    if (bodies.size() == 1 || Scout.encloses(scope)) {
      runInOrder(0, bodies.size());
      return values;
    }
    int first = values.size();
    Chunk chunk = null;
    try {
      while (values.size() - first < bodies.size()) {
        chunk = schedule.next(scope.changes(), pace);
        startScouts();
        pass(chunk);
      }
    } catch (Throwable t) {
      abandon(chunk, values.size() - first + 1);
      throw t;
    }
    dismissScouts();
    return values;
  }

  private void startScouts() {
    for (int i = 0; i < scouts.length && pace.wantsScouts(); i++) {
      Scout known = scouts[i];
      if ((known == null || known.isDone() || known.isStopped()) && schedule.hasRoom()) {
        Scout scout =
            new Scout(scope, new SpeculativeBody(scope, Scout::scoutHere, site), schedule, bodies);
        scout.attach(scope);
        scouts[i] = scout;
        scoutsStarted++;
        Workers.submit(scout);
      }
    }
  }

  private void pass(Chunk chunk) {
    Scout scout = chunk.scout;
    if (scout == null) {
      long start = System.nanoTime();
      runInOrder(chunk.from, chunk.to);
      pace.ranInOrder(chunk.to - chunk.from, System.nanoTime() - start);
      return;
    }
    for (int position = chunk.from; position < chunk.to; ) {
      int applied = tryApply(chunk, scout, position);
      pace.tried(Math.max(1, applied), applied > 0);
      if (applied == 0) {
        runInOrder(position, position + 1);
      }
      position += Math.max(1, applied);
    }
  }

  private void runInOrder(int from, int to) {
    for (int position = from; position < to; position++) {
      values.add(Nested.run(scope, bodies.get(position)).<T>undoingFailure());
    }
  }

  /**
   * Applies an element's early run, perhaps with the next ones, and returns how many; or discards
   * it.
   */
  private int tryApply(Chunk chunk, Scout scout, int position) {
    Changes settled = scope.changes();
    boolean isOver = chunk.reached > position || awaitRun(chunk, scout, position, settled);
    ElementRun element = chunk.runs[position - chunk.from];
    if (element == null) {
      return 0;
    }
    Ref stale = element.reads.findStaleIn(settled);
    if (isOver
        && stale == null
        && element.after != null
        && (!element.hasChildren || endsWell(scout))) {
      List<ElementRun> sound = withSoundSuccessors(element, chunk, position, settled);
      if (tryMerge(sound, settled)) {
        return sound.size();
      } else if (sound.size() > 1 && tryMerge(List.of(element), settled)) {
        return 1;
      }
    }
    Recorder.aborted(scope.attempt().options(), AbortCause.ELEMENT_RERUN, stale);
    if (!isOver || element.hasChildren || element.after == null) {
      scout.stop();
    }
    if (element.lazyValues.mayLeak()) {
      TaskTree.awaitChildren(scope, scout.isStopped() ? List.of(scout) : List.of());
      refuseLeak(element, stale);
    }
    return 0;
  }

  /**
   * An early run that uses nothing that those before it wrote can be validated without merging
   * them.
   */
  private static List<ElementRun> withSoundSuccessors(
      ElementRun first, Chunk chunk, int position, Changes settled) {
    List<ElementRun> sound = new ArrayList<>(chunk.to - position);
    sound.add(first);
    for (int next = position + 1, reached = chunk.reached; next < reached; next++) {
      ElementRun element = chunk.runs[next - chunk.from];
      if (element == null || !element.isIndependent || element.reads.findStaleIn(settled) != null) {
        break;
      }
      sound.add(element);
    }
    return sound;
  }

  /** Merges consecutive early runs at once. Returns false if running them in order would throw. */
  @SuppressWarnings({"unchecked", "NullAway"}) // They have ended, and their bodies returned a T.
  private boolean tryMerge(List<ElementRun> sound, Changes settled) {
    Changes after =
        Joins.inOrder(scope, settled, sound.get(0).before, sound.get(sound.size() - 1).after);
    if (after != null) {
      scope.replaceChanges(after);
      sound.forEach(element -> values.add((T) element.value));
    }
    return after != null;
  }

  /** Waits for an early run to end. Returns false if it has gone wrong first, and may never end. */
  private boolean awaitRun(Chunk chunk, Scout scout, int position, Changes settled) {
    BooleanSupplier isOver = () -> chunk.reached > position;
    if (!scout.isStopped() && !Spin.until(isOver, Spin.BEFORE_PARKING_NANOS)) {
      BooleanSupplier hasVerdict =
          () -> {
            ElementRun element =
                chunk.runs[position - chunk.from]; // A racy read, which is repeated.
            return isOver.getAsBoolean()
                || scout.isDone()
                || (element != null && element.reads.findStaleIn(settled) != null);
          };
      Workers.whileWaiting(() -> Wait.in(scope, scout).on(schedule.progress, hasVerdict, true));
    }
    return isOver.getAsBoolean();
  }

  /** Whether a scout's last element has joined all its tasks. */
  private boolean endsWell(Scout scout) {
    return !scout.isStopped()
        && scout.await(scope, Wait.FOREVER, null)
        && scout.outcome().hasReturned();
  }

  private void refuseLeak(ElementRun discarded, @Nullable Ref stale) {
    if (discarded.lazyValues.hasLeaked()) {
      throw Inlining.rerunWithout(scope, site, stale);
    }
  }

  /** Waits for the scouts, which have nothing left to take. */
  private void dismissScouts() {
    boolean haveAllEnded = true;
    for (Scout scout : scouts) {
      if (scout != null && !scout.withdraw()) {
        haveAllEnded &= scout.await(scope, scout.isStopped() ? 0 : Wait.FOREVER, null);
      }
    }
    if (haveAllEnded && scoutsStarted > 0) {
      Joins.forgetMerged(scope, scoutsStarted);
    }
  }

  /**
   * Discards the early runs from a position on, which the sequential loop would not have come to.
   */
  private void abandon(@Nullable Chunk current, int position) {
    List<Chunk> chunks = new ArrayList<>(schedule.close());
    if (current != null && current.to > position) {
      chunks.add(current);
    }
    List<Subtransaction> stopped = new ArrayList<>();
    for (Chunk chunk : chunks) {
      Scout scout = chunk.scout;
      // One that has ended may hold the futures of an element that was applied.
      if (scout != null
          && (!scout.isDone() || chunk.runsFrom(position).anyMatch(it -> it.hasChildren))) {
        scout.stop();
        stopped.add(scout);
      }
    }
    if (!scope.mustStop()) {
      TaskTree.awaitChildren(scope, stopped);
    }
    if (scope.attempt().abort() == null) {
      chunks.forEach(chunk -> chunk.runsFrom(position).forEach(it -> refuseLeak(it, null)));
    }
  }
}
