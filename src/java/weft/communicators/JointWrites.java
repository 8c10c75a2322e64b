package weft.communicators;

import clojure.lang.Ref;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.CooperatorConflictException;
import weft.engine.Abort;
import weft.engine.Attempt;
import weft.engine.Misuse;
import weft.log.Changes;
import weft.log.Trie;
import weft.log.Write;

/** The ordinary writes of a group's members, taken together, and the conflicts among them. */
final class JointWrites {
  /** A conflict may be chance, as may a cycle. This many for one transaction are by design. */
  private static final int ROUNDS_BEFORE_ERROR = 5;

  /** After this many, each gets priority and so tries to run alone, which tells the two apart. */
  private static final int ROUNDS_BEFORE_CLAIMS = 2;

  private static final class Rounds {
    int count;
  }

  private final List<Attempt> members;
  private @Nullable Trie all;
  private @Nullable Ref contested;

  /** Combines the writes of members that have all finished, and are waiting. */
  JointWrites(List<Attempt> members) {
    this.members = members;
    for (Attempt member : members) {
      all = Trie.<Write>merge(null, all, changesOf(member).writes(), this::combine);
    }
  }

  private static Changes changesOf(Attempt member) {
    return member.root().changes();
  }

  private Write combine(@Nullable Write none, @Nullable Write earlier, Write later) {
    if (earlier == null) {
      return later;
    }
    if (earlier.isSet() || later.isSet()) {
      contested = later.ref();
    }
    return earlier.followedBy(later);
  }

  @Nullable Trie all() {
    return all;
  }

  /** A ref that one member wrote and another used, other than by both commuting it. */
  @Nullable Ref findConflict() {
    Changes joint = new Changes(all, null);
    for (int i = 0; contested == null && i < members.size(); i++) {
      Changes own = changesOf(members.get(i));
      if (own.writes() != all) {
        contested = members.get(i).snapshot().findRead(ref -> joint.find(ref) != own.find(ref));
      }
    }
    return contested;
  }

  private static Rounds roundsOf(Attempt attempt) {
    return attempt.transaction().remember(Rounds.class, Rounds::new);
  }

  /** Counts a round lost to a conflict, and after too many dooms the members for good. */
  static void blame(List<Attempt> members, Ref ref) {
    int rounds = 0;
    for (Attempt member : members) {
      int lost = ++roundsOf(member).count;
      if (lost >= ROUNDS_BEFORE_CLAIMS) {
        member.transaction().contention().promote();
      }
      rounds = Math.max(rounds, lost);
    }
    if (rounds >= ROUNDS_BEFORE_ERROR) {
      String message =
          members.size()
              + " transactions must commit together, having seen each other's communicator writes,"
              + " but one writes "
              + Misuse.describe(ref)
              + " and another uses it, so they never can. Let only one of them touch that ref,"
              + " have all of them commute it, or make it a communicator.";
      for (Attempt member : members) {
        Throwable verdict = new CooperatorConflictException(message);
        member.doom(new Abort(AbortCause.COOPERATOR_CONFLICT, ref).endingWith(verdict));
      }
    }
  }
}
