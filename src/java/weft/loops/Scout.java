package weft.loops;

import java.util.List;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.engine.Scope;
import weft.log.Changes;
import weft.log.Trie;
import weft.log.Write;
import weft.loops.Schedule.Chunk;
import weft.speculation.LazyReach;
import weft.speculation.Speculation;
import weft.speculation.SpeculativeBody;
import weft.speculation.SpeculativeRun;
import weft.speculation.ValueReadSet;
import weft.subtransactions.TreeNode;

/**
 * A speculative run that takes chunk after chunk of a loop, and leaves an {@link ElementRun} of
 * each element. One scope serves them all, since making one would cost more than a small element
 * does. It ends when there is nothing to take, or at an element that throws, retries or has
 * children.
 */
final class Scout extends SpeculativeRun {
  private final Schedule schedule;
  private final List<? extends Supplier<? extends @Nullable Object>> bodies;
  private final @Nullable ValueReadSet enclosing;

  /** Whether the element was refused something that it may do at its turn. */
  private volatile boolean wasRefused;

  /** Makes a scout whose body is {@link #scoutHere}. */
  Scout(
      Scope owner,
      SpeculativeBody body,
      Schedule schedule,
      List<? extends Supplier<? extends @Nullable Object>> bodies) {
    super(owner, Kind.FUTURE, owner.changes(), false, Speculation.readsOf(owner), body);
    this.schedule = schedule;
    this.bodies = bodies;
    this.enclosing = Speculation.readsOf(owner);
  }

  /** Whether the code in a scope is part of an element that is running ahead. */
  static boolean encloses(Scope scope) {
    return running(joinRootOf(scope)) instanceof Scout;
  }

  /** The body of every scout. */
  static @Nullable Object scoutHere() {
    if (running(Scope.running("ordered-for")) instanceof Scout scout) {
      for (Chunk chunk; (chunk = scout.schedule.take(scout)) != null && scout.tryAll(chunk); ) {
        scout.scope().check();
      }
    }
    return null;
  }

  /** Returns whether the scout can go on to another chunk. */
  private boolean tryAll(Chunk chunk) {
    try {
      Changes guess = guessFor(chunk);
      Changes state = guess;
      scope().replaceChanges(state);
      for (int position = chunk.from; position < chunk.to; position++) {
        Supplier<? extends @Nullable Object> body = bodies.get(position);
        LazyReach lazyValues = LazyReach.of(attempt(), body);
        if (lazyValues.mayRunAhead()) {
          ElementRun element =
              new ElementRun(state, new ValueReadSet(state, enclosing), lazyValues);
          chunk.runs[position - chunk.from] = element;
          state = run(body, element);
          if (wasRefused || element.hasChildren) {
            return false;
          }
          element.isIndependent = position > chunk.from && element.usedOnly(guess);
        }
        chunk.reached = position + 1;
      }
      chunk.before = guess.writes();
      chunk.after = state.writes();
      return true;
    } finally {
      chunk.reached = chunk.to;
      schedule.progress.wakeAll();
    }
  }

  /**
   * The owner's state, under the writes of this scout's early runs that the owner has yet to reach.
   */
  private static Changes guessFor(Chunk chunk) {
    Trie writes = chunk.settled.writes();
    for (Chunk earlier : chunk.unsettled) {
      writes = Trie.<Write>merge(earlier.before, writes, earlier.after, (old, own, tried) -> tried);
    }
    chunk.unsettled = List.of(); // Or each chunk would keep all those before it alive.
    return new Changes(writes, chunk.settled.effects());
  }

  private Changes run(Supplier<? extends @Nullable Object> body, ElementRun element) {
    Scope scope = scope();
    scope.check();
    Speculation.set(scope, null, element.reads);
    element.value = body.get();
    scope.settle();
    Changes after = scope.changes();
    element.hasChildren = TreeNode.childCount(scope) > 0;
    element.after = wasRefused ? null : after;
    return after;
  }

  @Override
  public boolean mayBeTakenBack() {
    return false;
  }

  @Override
  protected void onRefusal() {
    wasRefused = true;
  }

  @Override
  public String describe() {
    return "an element of the ordered-for at " + site();
  }
}
