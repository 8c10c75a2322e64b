package weft.communicators;

import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.communicators.Cooperator.State;
import weft.engine.Awaited;
import weft.engine.Scope;
import weft.engine.Wait;

/**
 * A cycle in which many have finished, and wait for the rest. In a stream of overlapping
 * transactions each newcomer would join it before the rest had finished, and it would never commit.
 * So newcomers to its communicators hold back, all until the same moment.
 *
 * <p>They cannot wait for good, since the rest may need one of them as a partner. But the pause
 * grows with the crowd, and so at some size it outlasts the members that are still running.
 */
final class Crowd {
  static final int LEAST = 8;
  private static final long PAUSE_NANOS_A_MEMBER = 1_000_000;

  private final long until;
  private final List<Cooperator> awaited;

  private Crowd(long until, List<Cooperator> awaited) {
    this.until = until;
    this.awaited = awaited;
  }

  /** Makes a crowd of a cycle, if it is one, given all that it depends on. Needs the lock. */
  static void consider(List<Cooperator> cycle, List<Cooperator> needed) {
    long finished = cycle.stream().filter(it -> it.state == State.READY).count();
    if (finished < LEAST) {
      return;
    }
    long now = System.nanoTime();
    long until = now + finished * PAUSE_NANOS_A_MEMBER;
    for (Cooperator member : cycle) {
      if (member.crowd != null && member.crowd.until - now > 0) {
        until = member.crowd.until;
      }
    }
    Crowd crowd =
        new Crowd(until, needed.stream().filter(it -> it.state == State.RUNNING).toList());
    for (Cooperator member : cycle) {
      member.crowd = crowd;
      member.forEachAccess(access -> access.communicator.mayBeCrowded = true);
    }
  }

  /** Waits, if a crowd is using the communicator, until it has committed or the pause is over. */
  static void holdBack(Scope scope, Communicator communicator) {
    Crowd crowd = at(communicator);
    if (crowd != null) {
      long pause = crowd.until - System.nanoTime();
      Wait.in(scope, Awaited.of("the commit of a crowd on", communicator))
          .atMost(pause)
          .poll(() -> at(communicator) == null);
    }
  }

  private static @Nullable Crowd at(Communicator communicator) {
    synchronized (Graph.LOCK) {
      boolean isAny = false;
      for (Access access : communicator.accesses) {
        Crowd crowd = access.cooperator.crowd;
        if (crowd != null && !crowd.needsPartner()) {
          return crowd;
        }
        isAny |= crowd != null;
      }
      communicator.mayBeCrowded = isAny;
      return null;
    }
  }

  private boolean needsPartner() {
    return awaited.stream().anyMatch(Cooperator::isBlocked)
        && awaited.stream().allMatch(it -> it.isBlocked() || it.state != State.RUNNING);
  }
}
