package weft.subtransactions;

import java.util.ArrayDeque;
import java.util.Deque;
import org.jspecify.annotations.Nullable;
import weft.log.Changes;
import weft.log.Merge;
import weft.log.Trie;

/**
 * Which changes of which tasks a scope includes, so that each arrives once however joins cross.
 * Immutable.
 *
 * <p>A scope's work is cut into stretches at its forks and joins. Stretches and joins are the
 * events of a graph in causal order. The events of one scope are numbered along a lane, so a vector
 * clock says which of them another scope includes. A scope that rolls back moves to a new lane.
 */
public final class JoinHistory {
  /** The state after the latest event. */
  private final Changes changes;

  /** The latest event, which all the others precede. */
  private final @Nullable Event latest;

  /** For each lane, the last of its events that is included. */
  private final @Nullable Trie clock;

  /** The tasks whose end has been observed. */
  private final @Nullable Trie joined;

  private JoinHistory(
      Changes changes, @Nullable Event latest, @Nullable Trie clock, @Nullable Trie joined) {
    this.changes = changes;
    this.latest = latest;
    this.clock = clock;
    this.joined = joined;
  }

  /** A stretch from one state to another, or a join, which changes nothing by itself. */
  public static final class Event extends Trie.Leaf {
    private final int number;
    private final @Nullable Event previous;
    private final @Nullable Event joinedTo;
    private final Changes before;
    private final Changes after;

    private Event(
        long lane,
        int number,
        @Nullable Event previous,
        @Nullable Event joinedTo,
        Changes before,
        Changes after) {
      super(lane);
      this.number = number;
      this.previous = previous;
      this.joinedTo = joinedTo;
      this.before = before;
      this.after = after;
    }
  }

  /** The lineage of a scope that starts on {@code changes} and has forked nothing. */
  static JoinHistory startingFrom(Changes changes, @Nullable JoinHistory observer) {
    return new JoinHistory(changes, null, null, observer == null ? null : observer.joined);
  }

  /** The state after the latest event. */
  public Changes changes() {
    return changes;
  }

  /** Ends the current stretch at the state {@code now}. */
  JoinHistory cut(long lane, Changes now) {
    if (now.equals(changes)) {
      return this;
    }
    Event stretch = new Event(lane, count(clock, lane) + 1, latest, null, changes, now);
    return new JoinHistory(now, stretch, Trie.put(clock, stretch, null), joined);
  }

  /** Notes that a task's end has been observed. */
  JoinHistory observing(long task) {
    return new JoinHistory(changes, latest, clock, Trie.put(joined, new Trie.Leaf(task), null));
  }

  /** Whether the task's end has been observed, directly or not. */
  public boolean hasObserved(long task) {
    return Trie.find(joined, task) != null;
  }

  /** Takes in whatever is lacking of a task that went from {@code start} to {@code end}. */
  public JoinHistory join(long lane, JoinHistory start, JoinHistory end, Merge merge) {
    Trie allJoined =
        Trie.<Trie.Leaf>merge(start.joined, joined, end.joined, (base, mine, theirs) -> theirs);
    if (end.latest == null || includes(clock, end.latest)) {
      return new JoinHistory(changes, latest, clock, allJoined);
    }
    boolean[] crossed = {!includes(clock, start.latest)};
    Trie allSeen =
        Trie.<Event>merge(
            start.clock,
            clock,
            end.clock,
            (base, mine, theirs) -> {
              crossed[0] = true;
              return theirs;
            });
    JoinHistory merged =
        crossed[0]
            ? replay(end.latest, end.changes, merge)
            : new JoinHistory(
                merge.apply(start.changes, changes, end.changes), latest, allSeen, null);
    Event event =
        new Event(lane, count(clock, lane) + 1, latest, end.latest, Changes.NONE, Changes.NONE);
    return new JoinHistory(merged.changes, event, Trie.put(merged.clock, event, null), allJoined);
  }

  /**
   * Applies one by one, in causal order, the events up to {@code last} that are lacking. The task
   * that they come from ended in the state {@code end}.
   */
  private JoinHistory replay(Event last, Changes end, Merge merge) {
    Changes state = changes;
    Trie seen = clock;
    Deque<Event> path = new ArrayDeque<>();
    path.push(last);
    while (!path.isEmpty()) {
      Event event = path.element();
      if (event.previous != null && !includes(seen, event.previous)) {
        path.push(event.previous);
      } else if (event.joinedTo != null && !includes(seen, event.joinedTo)) {
        path.push(event.joinedTo);
      } else {
        state = event.joinedTo == null ? merge.apply(event.before, state, event.after) : state;
        seen = Trie.put(seen, path.pop(), null);
      }
    }
    return new JoinHistory(merge.takeFinalValues(changes, state, end), latest, seen, null);
  }

  private static boolean includes(@Nullable Trie clock, @Nullable Event event) {
    return event == null || count(clock, event.id()) >= event.number;
  }

  private static int count(@Nullable Trie clock, long lane) {
    Event event = Trie.find(clock, lane);
    return event == null ? 0 : event.number;
  }
}
