package weft.communicators;

import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.bridge.Claim;
import weft.bridge.StackProbe;
import weft.engine.Abort;
import weft.engine.Awaited;
import weft.engine.Scope;
import weft.engine.Wait;

/**
 * What priority means for communicators. A {@linkplain Cooperator#isFavoured favoured} cooperator
 * claims each one before using it. That holds up new writers, and it lets the present ones finish.
 * So it sees only committed values and its own, and none of them is overwritten.
 */
final class Claims {
  private Claims() {}

  /** Claims the communicator, and waits a while for its writers to finish. */
  static void take(Scope scope, Cooperator self, Communicator communicator) {
    StackProbe.require(); // For changing the graph.
    synchronized (Graph.LOCK) {
      scope.check();
      Access access = self.accessTo(communicator);
      if (access.isClaim) {
        return;
      }
      access.isClaim = true;
      Claim claim = self.attempt.claim();
      if (claim != null) {
        claim.lease().renew();
      }
      if (!self.awaitsWriters) {
        return;
      }
    }
    if (!Wait.in(scope, Awaited.of("the writers of", communicator))
        .atMost(self.patienceNanos())
        .poll(() -> hasDrained(self, communicator))) {
      synchronized (Graph.LOCK) {
        self.awaitsWriters = false; // They may be waiting for it, in a way that cannot be seen.
      }
    }
  }

  private static boolean hasDrained(Cooperator self, Communicator communicator) {
    synchronized (Graph.LOCK) {
      if (communicator.accesses.stream().noneMatch(access -> isBusyWriter(access, self))) {
        return true;
      }
      // Those that its other claims hold up cannot finish, nor can any that depend on them.
      for (Cooperator follower : self.takeFollowers()) {
        if (follower.hasWritten()) {
          Graph.abort(follower, new Abort(AbortCause.CLAIMED, communicator));
        }
      }
      return false;
    }
  }

  private static boolean isBusyWriter(Access access, Cooperator self) {
    return access.written != null && access.cooperator != self && !access.cooperator.isBlocked();
  }

  /** Gives up a claim, if there is one, in order to wait for a write. Needs the lock. */
  static void release(Cooperator self, Communicator communicator) {
    Access access = self.findAccess(communicator);
    if (access != null) {
      access.isClaim = false;
    }
  }

  /**
   * Whoever {@code writer} has to wait for before it writes the communicator. A claimant that is
   * waiting lets its partners in: those that have seen its writes. Needs the lock.
   */
  static @Nullable Cooperator against(
      Cooperator writer, Communicator communicator, Predicate<Cooperator> hasSeen) {
    Cooperator claimant = null;
    for (int i = 0; i < communicator.accesses.size(); i++) {
      Access access = communicator.accesses.get(i);
      if (access.cooperator == writer) {
        if (access.written != null) {
          return null;
        }
      } else if (access.isClaim
          && outranks(access.cooperator, writer)
          && !(access.cooperator.isWaiting() && hasSeen.test(access.cooperator))) {
        claimant = access.cooperator;
      }
    }
    return claimant;
  }

  private static boolean outranks(Cooperator claimant, Cooperator writer) {
    Claim claim = claimant.attempt.claim();
    return claim != null
        && (!writer.isFavoured() || claimant.isOlderThan(writer))
        && !claim.hasGivenWay();
  }
}
