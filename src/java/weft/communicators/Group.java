package weft.communicators;

import static java.util.Objects.requireNonNull;

import clojure.lang.Ref;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.communicators.Cooperator.State;
import weft.engine.Abort;
import weft.engine.Attempt;
import weft.engine.Commit;
import weft.engine.Decider;

/**
 * Cooperators that commit as one step, on their leader's thread: the one that found them all ready,
 * unless another has a decider or has read much more.
 */
final class Group {
  /** So many more reads make it worth waking another member to lead. */
  private static final int MUCH_HEAVIER = 512;

  private final Cooperator leader;
  private final List<Cooperator> members;

  /** For each communicator written, the access with the group's last write. */
  private final List<Access> lastWrites = new ArrayList<>(2);

  private Group(Cooperator leader, List<Cooperator> members) {
    this.leader = leader;
    this.members = members;
  }

  /**
   * The ready cooperator's group, if that can commit now. If not, the end of whatever is in the way
   * will nudge a member. Needs the lock.
   */
  static @Nullable Group around(Cooperator leader) {
    List<Cooperator> members = leader.dependencies.isEmpty() ? List.of(leader) : readyCycle(leader);
    if (members == null) {
      return null;
    }
    Cooperator better = leader.decider == null ? findBetterLeader(leader, members) : null;
    if (better != null) {
      better.nudge();
      return null;
    }
    Group group = new Group(leader, members);
    group.mark(State.GROUPED, group);
    for (int i = 0; i < members.size(); i++) {
      members.get(i).forEachAccess(group::addIfLastWrite);
    }
    Access first = group.findVictim(true);
    if (first != null) {
      group.mark(State.READY, null);
      first.cooperator.addFollower(leader);
      return null;
    }
    return group;
  }

  /** A decider runs on its own thread. And a heavy member has the refs in its processor's cache. */
  private static @Nullable Cooperator findBetterLeader(
      Cooperator leader, List<Cooperator> members) {
    Cooperator better = null;
    for (int i = 1; i < members.size(); i++) {
      Cooperator member = members.get(i);
      if (member.decider != null) {
        return member;
      } else if (better == null && weight(member) > weight(leader) + MUCH_HEAVIER) {
        better = member;
      }
    }
    return better;
  }

  private void mark(State state, @Nullable Group group) {
    for (int i = 0; i < members.size(); i++) {
      members.get(i).state = state;
      members.get(i).group = group;
    }
  }

  /** All that the leader depends on, if they are ready and all depend on it in turn. */
  private static @Nullable List<Cooperator> readyCycle(Cooperator leader) {
    if (leader.dependents.isEmpty()) {
      return null;
    }
    List<Cooperator> needed = Graph.reach(leader, each -> each.dependencies);
    List<Cooperator> unused = Graph.reach(leader, each -> each.dependents);
    boolean isReady = true;
    for (int i = 0; i < needed.size(); i++) {
      isReady &= needed.get(i).state == State.READY && Graph.wasReached(needed.get(i));
    }
    if (isReady) {
      return needed;
    }
    if (needed.size() >= Crowd.LEAST) {
      Crowd.consider(needed.stream().filter(Graph::wasReached).toList(), needed);
    }
    return null;
  }

  boolean isLedBy(Cooperator cooperator) {
    return cooperator == leader;
  }

  private void addIfLastWrite(Access access) {
    if (access.written == null) {
      return;
    }
    List<Access> others = access.communicator.accesses;
    for (int i = others.size() - 1; i >= 0; i--) {
      Version rival = others.get(i).written;
      if (rival != null && rival.serial > access.written.serial && isMember(others.get(i))) {
        return;
      }
    }
    lastWrites.add(access);
  }

  private boolean isMember(Access access) {
    return access.cooperator.group == this;
  }

  /**
   * An outsider's read of what this group overwrites; if asked, only one that goes first. One that
   * is deciding has its commit point already, and so comes before this group.
   */
  private @Nullable Access findVictim(boolean mustGoFirst) {
    for (int i = 0; i < lastWrites.size(); i++) {
      Access last = lastWrites.get(i);
      for (int j = 0; j < last.communicator.accesses.size(); j++) {
        Access other = last.communicator.accesses.get(j);
        if (!isMember(other)
            && other.cooperator.state != State.DECIDING
            && other.hasRead(version -> version != last.written && isSuperseded(version))
            && (!mustGoFirst || goesFirst(other.cooperator))) {
          return other;
        }
      }
    }
    return null;
  }

  private boolean isSuperseded(Version version) {
    Cooperator writer = version.writer;
    return writer == null || writer.group == this;
  }

  /**
   * Whether to wait for a reader instead of dooming it: only if it is committing, or about to. It
   * cannot be waiting for this group in turn, being older or having no write to doom anyone with.
   */
  private boolean goesFirst(Cooperator reader) {
    return reader.state == State.GROUPED
        || (reader.state == State.READY
            && reader.dependencies.isEmpty()
            && (!reader.hasWritten() || reader.isOlderThan(leader)));
  }

  /** Commits all the members, or aborts them all. Called without the lock. */
  void commit() {
    if (leader.hasThrown()) {
      Abort unused = decide(null); // It has nothing to store, and only validates what it saw.
      return;
    }
    for (int i = 1; i < members.size(); i++) {
      Decider second = members.get(i).decider;
      if (second != null) {
        Abort unused = decide(Abort.throwing(second.refuseSecond()));
        return;
      }
    }
    boolean mayConflict = members.size() > 1 && anyWritesRefs();
    Commit commit = leader.attempt.commit();
    for (int i = 0; i < lastWrites.size(); i++) {
      // A racy read. Only an abort can have changed it, and the decision will find that.
      Version last = lastWrites.get(i).written;
      if (last != null) {
        commit.include(lastWrites.get(i).communicator, last.value);
      }
    }
    List<Attempt> others = members.size() == 1 ? List.of() : attempts().subList(1, members.size());
    JointWrites joint = mayConflict ? new JointWrites(attempts()) : null;
    Ref contested = joint == null ? null : joint.findConflict();
    if (contested != null) {
      Abort unused = decide(new Abort(AbortCause.COOPERATOR_CONFLICT, contested));
      return;
    }
    commit.together(others, joint == null ? null : joint.all(), this::decide);
  }

  private boolean anyWritesRefs() {
    boolean isAny = false;
    for (int i = 0; i < members.size(); i++) {
      isAny |= members.get(i).attempt.root().hasWrites();
    }
    return isAny;
  }

  private @Nullable Abort decide(@Nullable Abort unprepared) {
    Commit commit = leader.attempt.commit();
    synchronized (Graph.LOCK) {
      if (!leader.isLive()) {
        return leader.attempt.abort(); // A member was aborted meanwhile, and with it the cycle.
      }
      Abort failure = unprepared != null ? unprepared : findDisorder();
      failure = failure != null ? failure : commit.validate();
      if (failure != null || leader.decider == null) {
        return conclude(commit, failure);
      }
      // The group's place in the order is fixed now. Those who would have to come before it must
      // not commit during the call.
      abortVictims();
      mark(State.DECIDING, this);
    }
    Abort refusal = commit.consult();
    synchronized (Graph.LOCK) {
      mark(State.GROUPED, this);
      return conclude(commit, refusal);
    }
  }

  private @Nullable Abort conclude(Commit commit, @Nullable Abort failure) {
    if (failure != null) {
      abort(failure);
      return failure;
    }
    if (!leader.hasThrown()) {
      commit.publish();
    }
    settle(commit.point());
    return null;
  }

  private static int weight(Cooperator ready) {
    return ready.attempt.root().reads().size();
  }

  /** The members' attempts, the leader's first. */
  private List<Attempt> attempts() {
    List<Attempt> attempts = new ArrayList<>(members.size());
    members.forEach(member -> attempts.add(member.attempt));
    return attempts;
  }

  /** Fails a group that read an earlier group's write after writing there itself. */
  private @Nullable Abort findDisorder() {
    for (int i = 0; i < lastWrites.size(); i++) {
      Communicator communicator = lastWrites.get(i).communicator;
      long firstWrite = Long.MAX_VALUE;
      long lastCommittedRead = -1;
      for (int j = 0; j < communicator.accesses.size(); j++) {
        Access access = communicator.accesses.get(j);
        if (isMember(access)) {
          firstWrite = Math.min(firstWrite, access.firstWrite);
          lastCommittedRead = Math.max(lastCommittedRead, access.lastCommittedRead());
        }
      }
      if (lastCommittedRead >= firstWrite) {
        return new Abort(AbortCause.STALE_COMMUNICATOR, communicator);
      }
    }
    return null;
  }

  private void abortVictims() {
    for (Access victim; (victim = findVictim(false)) != null; ) {
      Graph.abort(victim.cooperator, new Abort(AbortCause.STALE_COMMUNICATOR, victim.communicator));
    }
  }

  private void settle(long point) {
    abortVictims();
    for (int i = 0; i < lastWrites.size(); i++) {
      Access last = lastWrites.get(i);
      last.communicator.commit(requireNonNull(last.written), point);
    }
    for (int i = 0; i < members.size(); i++) {
      Graph.remove(members.get(i), State.COMMITTED);
    }
  }

  private void abort(Abort failure) {
    Ref ref = failure.ref();
    if (failure.cause() == AbortCause.COOPERATOR_CONFLICT && ref != null) {
      JointWrites.blame(attempts(), ref);
    }
    // The leader's timeout is its own, and a validator's exception goes to those who wrote the ref.
    // The others run again.
    boolean isShared = !failure.equals(leader.attempt.abort());
    for (Cooperator member : members) {
      if (isShared && (failure.verdict() == null || ref == null || hasWritten(member, ref))) {
        member.attempt.doom(failure);
      }
    }
    Graph.abort(leader, new Abort(AbortCause.COOPERATOR_ABORTED, ref));
  }

  private boolean hasWritten(Cooperator member, Ref ref) {
    return ref instanceof Communicator
        ? lastWrites.stream().anyMatch(it -> it.communicator == ref && it.cooperator == member)
        : member.attempt.root().written(ref) != null;
  }
}
