package weft.communicators;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import java.util.stream.Stream;
import weft.AbortCause;
import weft.bridge.Seniority;
import weft.communicators.Cooperator.State;
import weft.engine.Abort;

/** The dependency graph. Every method but {@link #changes} needs the lock. */
final class Graph {
  static final Object LOCK = new Object();

  private static final Abort CASCADE = new Abort(AbortCause.COOPERATOR_ABORTED, null);

  private static final AtomicLong CHANGES = new AtomicLong();

  /** Numbers the searches, each of which leaves its number on the cooperators that it reaches. */
  private static long searches;

  private Graph() {}

  /** Counts changes to what any communicator shows, so that a block can tell there were none. */
  static long changes() {
    return CHANGES.get();
  }

  static void noteChange() {
    CHANGES.setRelease(CHANGES.getPlain() + 1); // Under the lock, and after the change itself.
  }

  static void addEdge(Cooperator reader, Cooperator writer) {
    if (!reader.dependencies.contains(writer)) {
      reader.dependencies = with(reader.dependencies, writer);
      writer.dependents = with(writer.dependents, reader);
      shareSeniority(reader, writer);
      shareSeniority(writer, reader);
    }
  }

  /**
   * A transaction with priority cannot commit without its cooperators, so it would wait in vain if
   * they had to give way to others. All those linked to it become its allies.
   */
  private static void shareSeniority(Cooperator giver, Cooperator linked) {
    Seniority seniority = giver.seniority();
    if (seniority == null || !linked.tryAlly(seniority)) {
      return;
    }
    Deque<Cooperator> allies = new ArrayDeque<>(List.of(linked));
    for (Cooperator ally; (ally = allies.poll()) != null; ) {
      Stream.concat(ally.dependencies.stream(), ally.dependents.stream())
          .filter(next -> next.tryAlly(seniority))
          .forEach(allies::add);
    }
  }

  /** Adds to a list that, while it is empty, may be the shared immutable one. */
  static <T> List<T> with(List<T> list, T element) {
    List<T> own = list.isEmpty() ? new ArrayList<>(2) : list;
    own.add(element);
    return own;
  }

  /** The cooperator, and all that can be reached from it by {@code edges}. */
  static List<Cooperator> reach(Cooperator start, Function<Cooperator, List<Cooperator>> edges) {
    List<Cooperator> reached = new ArrayList<>(4);
    reached.add(start);
    start.lastSearch = ++searches;
    for (int visited = 0; visited < reached.size(); visited++) {
      List<Cooperator> neighbours = edges.apply(reached.get(visited));
      for (int i = 0; i < neighbours.size(); i++) {
        Cooperator neighbour = neighbours.get(i);
        if (!wasReached(neighbour)) {
          neighbour.lastSearch = searches;
          reached.add(neighbour);
        }
      }
    }
    return reached;
  }

  /** Whether the latest call of {@link #reach} returned the cooperator. */
  static boolean wasReached(Cooperator cooperator) {
    return cooperator.lastSearch == searches;
  }

  /** Aborts a cooperator and everyone who depends on it, unless it is too late for that. */
  static void abort(Cooperator cooperator, Abort reason) {
    if (cooperator.isLive() && cooperator.state != State.DECIDING) {
      cooperator.attempt.doom(reason);
      abortAll(reach(cooperator, each -> each.dependents));
    }
  }

  /** Aborts a cooperator whose attempt is over, and everyone who depends on it. */
  static void leave(Cooperator cooperator) {
    List<Cooperator> victims = reach(cooperator, each -> each.dependents);
    abortAll(victims.subList(1, victims.size()));
    remove(cooperator, State.ABORTED);
  }

  /**
   * Takes back the writes of a cooperator whose body has thrown, and aborts those who saw them.
   * What it saw of those was its own doing, so from now on it depends only on the others that it
   * did.
   */
  static void withdraw(Cooperator thrower) {
    List<Cooperator> survivors = reach(thrower, each -> each.dependencies);
    List<Cooperator> victims = reach(thrower, each -> each.dependents);
    survivors.removeIf(Graph::wasReached);
    abortAll(victims.subList(1, victims.size()));
    thrower.forEachAccess(
        access -> {
          access.written = null;
          access.communicator.showNewest();
        });
    survivors.forEach(survivor -> addEdge(thrower, survivor));
  }

  /**
   * Ends a thrower's dependence on those that are blocked, and on all behind them. It took part, so
   * it may be the partner that they are waiting for.
   */
  static void excuseStranded(Cooperator thrower) {
    for (Cooperator survivor : List.copyOf(thrower.dependencies)) {
      if (survivor.isBlocked()) {
        for (Cooperator behind : reach(survivor, each -> each.dependents)) {
          if (!thrower.dependencies.isEmpty() && thrower.dependencies.remove(behind)) {
            behind.dependents.remove(thrower);
          }
        }
      }
    }
  }

  /** Dooms them all first, so that none of them reads what is left without noticing. */
  private static void abortAll(List<Cooperator> victims) {
    victims.forEach(victim -> victim.attempt.doom(CASCADE));
    victims.forEach(victim -> remove(victim, State.ABORTED));
  }

  /** Takes a cooperator and its versions out of the graph. */
  static void remove(Cooperator cooperator, State end) {
    cooperator.state = end;
    cooperator.forEachAccess(Access::remove);
    for (int i = 0; i < cooperator.dependencies.size(); i++) {
      cooperator.dependencies.get(i).dependents.remove(cooperator);
    }
    for (int i = 0; i < cooperator.dependents.size(); i++) {
      Cooperator dependent = cooperator.dependents.get(i);
      dependent.dependencies.remove(cooperator);
      dependent.nudge();
    }
    cooperator.forgetOthers();
  }
}
