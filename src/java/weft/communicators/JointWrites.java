package weft.communicators;

import clojure.lang.Ref;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.CooperatorConflictException;
import weft.engine.Abort;
import weft.engine.Attempt;
import weft.engine.Revalidation;
import weft.log.Chain;
import weft.log.Changes;
import weft.log.Edit;
import weft.log.Reads;
import weft.log.Replay;
import weft.log.Trie;
import weft.log.View;
import weft.log.Write;
import weft.reporting.Misuse;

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
    if (earlier.isSet() || later.isSet() || !areIndependent(earlier, later)) {
      contested = later.ref();
    }
    return earlier.followedBy(later);
  }

  /**
   * Whether each side's edits leave what the other's have written, and no commute comes between.
   */
  private static boolean areIndependent(Write one, Write other) {
    if (!one.isDeferred() || !other.isDeferred()) {
      return !one.isDeferred() && !other.isDeferred();
    }
    Object basis = other.edited().basis();
    return !one.isCommuted()
        && !other.isCommuted()
        && Revalidation.isTrue(() -> survives(one, other, basis) && survives(other, one, basis));
  }

  private static boolean survives(Write first, Write second, @Nullable Object basis) {
    Object alone = first.editedOn(basis);
    Object both = new Replay(alone).after(Write.edits(second));
    return Chain.after(0, Write.edits(first)).stream()
        .map(Edit::target)
        .allMatch(part -> part == null || part.isSame(part.of(both), part.of(alone)));
  }

  @Nullable Trie all() {
    return all;
  }

  /**
   * A ref that one member wrote and another used, unless both commuted it or they used different
   * parts.
   */
  @Nullable Ref findConflict() {
    Changes joint = new Changes(all, null);
    for (int i = 0; contested == null && i < members.size(); i++) {
      Changes own = changesOf(members.get(i));
      if (own.writes() != all) {
        contested = members.get(i).snapshot().findRead(ref -> joint.find(ref) != own.find(ref));
        contested = contested == null ? null : findDisturbed(i, joint, own);
      }
    }
    return contested;
  }

  /** The closer look at a member that has read or viewed a ref which another has written. */
  private @Nullable Ref findDisturbed(int member, Changes joint, Changes own) {
    Reads reads = members.get(member).snapshot().allReads();
    for (Ref ref : reads.refs()) {
      if (joint.find(ref) != own.find(ref)) {
        return ref;
      }
    }
    Map<Ref, Rivals> rivals = new HashMap<>();
    for (View view : reads.views()) {
      Write write = joint.find(view.ref());
      if (write != null && write != own.find(view.ref())) {
        if (write.isSet() || write.isCommuted()) {
          return view.ref();
        }
        Rivals others = rivals.computeIfAbsent(view.ref(), ref -> rivals(member, view));
        // The members take effect in order, so that is how the commit must validate the view.
        View inOrder = view.after(others.earlier);
        if (!Revalidation.isTrue(
            () -> view.holdsFor(others.applied()) && inOrder.holdsFor(new Replay(view.basis())))) {
          return view.ref();
        }
        members.get(member).root().reads().add(inOrder, true);
      }
    }
    return null;
  }

  private Rivals rivals(int member, View view) {
    Rivals rivals = new Rivals(view.basis());
    for (int i = 0; i < members.size(); i++) {
      if (i == member) {
        rivals.earlier = rivals.all;
      } else {
        rivals.all =
            Chain.merge(null, rivals.all, Write.edits(members.get(i).root().written(view.ref())));
      }
    }
    return rivals;
  }

  /** The other members' edits of one ref. */
  private static final class Rivals {
    private final @Nullable Object basis;
    private @Nullable Replay applied;
    @Nullable Chain<Edit> earlier;
    @Nullable Chain<Edit> all;

    Rivals(@Nullable Object basis) {
      this.basis = basis;
    }

    Replay applied() {
      applied = applied != null ? applied : new Replay(new Replay(basis).after(all));
      return applied;
    }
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
