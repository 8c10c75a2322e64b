package weft.inspection;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.IdentityHashMap;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** One search for {@link LazyValues}: breadth first, with large collections left to surveys. */
final class LazySearch {
  private static final long BUDGET = 4096L * Walk.OBJECT_COST;

  /** What a survey may spend before the objects queued behind it get their turn. */
  private static final long TURN = BUDGET / 16;

  /** A survey that finishes for less than this is not worth keeping. */
  private static final long WORTH_KEEPING = 128;

  final List<Unrealized> found = new ArrayList<>();

  /** The same values, as they are. */
  final List<Object> objects = new ArrayList<>();

  private final LazyValues.Cache cache;
  private final Walk walk = new Walk(BUDGET);

  /** For each unfinished survey, how many of its exits this search has queued. */
  private final IdentityHashMap<Survey, Integer> exitsQueued = new IdentityHashMap<>(2);

  LazySearch(LazyValues.Cache cache) {
    this.cache = cache;
  }

  /** Returns whether it saw everything. */
  boolean run(@Nullable Object[] roots) {
    walk.addAll(Arrays.asList(roots));
    while (!walk.queue.isEmpty()) {
      Object object = walk.queue.remove();
      Shape shape = Shape.of(object);
      // The value is noted before its thunk is opened, so that no change falls between the two.
      Unrealized value = Unrealized.of(object, shape);
      if (value != null) {
        found.add(value);
        objects.add(object);
      }
      if (walk.cost > BUDGET) {
        walk.hasGaps = true; // What is already queued is still noted, but not opened.
      } else if (value == null && Survey.suits(object, shape)) {
        survey(object);
      } else {
        walk.open(object, shape);
      }
    }
    return !walk.hasGaps;
  }

  private void survey(Object collection) {
    if (Glance.isKnownEager(collection)) {
      return;
    }
    synchronized (cache) {
      Survey known = cache.surveys.get(collection);
      Survey survey = known != null ? known : new Survey(collection);
      long cost = survey.advance(TURN);
      if (known == null && cost >= WORTH_KEEPING) {
        cache.surveys.put(collection, survey);
      }
      List<Object> exits = survey.exits;
      walk.addAll(exits.subList(exitsQueued.getOrDefault(survey, 0), exits.size()));
      walk.cost += cost;
      if (!survey.isFinished()) {
        exitsQueued.put(survey, exits.size());
        walk.queue.add(collection);
      } else if (exits.isEmpty()) {
        Glance.noteEager(collection);
      }
    }
  }
}
