package weft.engine;

import clojure.lang.Ref;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.bridge.Claim;
import weft.bridge.ClaimOwner;
import weft.bridge.LockWaiters;
import weft.bridge.Notification;
import weft.bridge.Refs;
import weft.bridge.StackProbe;
import weft.log.Trie;
import weft.log.Write;
import weft.log.WriteSet;
import weft.workers.Spin;

/**
 * How values reach refs, for a lone attempt or for several that commit as one. It locks the refs,
 * runs commutes and validators, takes a commit point, validates the reads, decides, and then stores
 * and unlocks. The locks are held in one thread's name, so the leader's thread does it all.
 */
public final class Commit {
  /** The moment of decision, for a participant that commits several attempts. */
  public interface Decision {
    /**
     * Calls {@link Commit#validate}, {@link Commit#consult} and {@link Commit#publish}, in that
     * order, until one fails.
     *
     * @param failure why the refs could not be prepared, or null if they are locked and ready
     * @return why the commit failed, or null
     */
    @Nullable Abort decide(@Nullable Abort failure);
  }

  /** Bounded, because core locks in another order and its ensure holds a lock while it runs. */
  private static final long LOCK_WAIT_NANOS = 1_000_000;

  private static final int BATCH = 64;
  private static final Write[] NONE = {};

  private final Attempt leader;
  private List<Attempt> others = List.of();

  /** The entries to commit, in locking order. */
  private Trie[] writes = NONE;

  private int count;

  /** How many of the entries may be locked. */
  private int locked;

  /** The commit point, from validation until every value is stored. */
  private long point;

  /** The range of entries that have commutes, a validator or watches, to spare a large commit. */
  private int firstNotable;

  private int lastNotable;

  private @Nullable CommitHelper helper;
  private boolean isPublished;

  Commit(Attempt leader) {
    this.leader = leader;
  }

  /** Commits the leader by itself, or returns why it cannot. */
  @Nullable Abort alone() {
    return drive(List.of(), null, null);
  }

  /** Adds a set to the leader's writes once its body is over, with no check and no claim. */
  public void include(Ref ref, @Nullable Object value) {
    leader.root.writes.set(ref, value);
  }

  /**
   * Commits for the leader and for other attempts, whose threads are waiting.
   *
   * @param allWrites the writes of them all, or null if only the leader has any
   */
  public void together(List<Attempt> otherMembers, @Nullable Trie allWrites, Decision decision) {
    Abort unused = drive(otherMembers, allWrites, decision);
  }

  private @Nullable Abort drive(
      List<Attempt> otherMembers, @Nullable Trie allWrites, @Nullable Decision decision) {
    boolean isSlow = Decider.in(leader.root) != null;
    for (int rounds = 1; ; rounds++) {
      Abort failure;
      List<Ref> written;
      try {
        others = otherMembers;
        load(allWrites);
        if (isSlow) {
          LockWaiters.giveWay(Set.copyOf(refs()));
        }
        failure = prepare();
        if (failure == null || !isWorthWaitingOut(failure, rounds)) {
          boolean isPrepared = failure == null;
          failure = decision == null ? decide(failure) : decision.decide(failure);
          // A commit to a ref that was only viewed is worth waiting out too.
          boolean isHidden = isPrepared && decision == null && Revalidation.isUndecided(failure);
          if (failure == null || !isHidden || rounds >= Revalidation.TRIES) {
            return failure;
          }
        }
        written = refs();
      } finally {
        release();
        if (isSlow) {
          LockWaiters.wakeUp();
        }
      }
      leader.transaction().contention.awaitTurn(leader, failure, rounds, written);
    }
  }

  private List<Ref> refs() {
    return Arrays.stream(writes, 0, count).map(entry -> ((Write) entry).ref()).toList();
  }

  private @Nullable Abort decide(@Nullable Abort unprepared) {
    Abort failure = unprepared != null ? unprepared : validate();
    failure = failure != null ? failure : consult();
    if (failure == null) {
      publish();
    }
    return failure;
  }

  /** Whether a lock or a claim is all that is in the way, and its end may not undo the attempt. */
  private boolean isWorthWaitingOut(Abort failure, int rounds) {
    boolean isLocked = failure.cause() == AbortCause.LOCKED;
    if ((!isLocked && failure.cause() != AbortCause.CLAIMED) || leader.abort() != null) {
      return false;
    }
    // One of weft's claims is often on a ref that its holder only reads. One of core's never is.
    ClaimOwner owner = failure.owner();
    return !write(locked - 1).isSet()
        || (isLocked && leader.claim() != null)
        || (rounds == 1 && owner != null && !owner.isCore() && findStale(Refs.now()) == null);
  }

  private void load(@Nullable Trie allWrites) {
    WriteSet own = leader.root.writes;
    if (allWrites == null && (own.count() > 0 || own.isEmpty())) {
      own.sort();
      writes = own.entries();
      count = own.count();
    } else {
      writes = Trie.leaves(allWrites != null ? allWrites : own.freeze().writes());
      count = writes.length;
    }
  }

  private Write write(int position) {
    return (Write) writes[position];
  }

  /**
   * Locks the refs and runs the commutes and validators, or returns why the commit cannot go on.
   */
  private @Nullable Abort prepare() {
    firstNotable = count;
    lastNotable = -1;
    boolean callsUserCode = false;
    CommitHelper helped =
        count >= CommitHelper.WORTHWHILE_COUNT && leader.snapshot.isShared ? divide() : null;
    for (int i = 0; i < count; i++) {
      if (helped != null && i == helped.start) {
        i = helped.awaitLocked();
        if (i == count) {
          break;
        }
      }
      fetchAhead(writes, i, count);
      Write write = write(i);
      Ref ref = write.ref(); // A cell's is made here, so that releasing has nothing to make.
      locked = i + 1;
      Abort failure = lock(write, ref);
      if (failure != null) {
        return failure;
      }
      // Asked under the lock: a sleeper adds its watch first and looks at the ref second.
      boolean isEvaluated = Evaluation.isNeeded(write);
      if (isEvaluated || Refs.hasWatches(ref)) {
        callsUserCode |= isEvaluated;
        firstNotable = Math.min(firstNotable, i);
        lastNotable = i;
      }
    }
    return callsUserCode ? Evaluation.run(leader, writes, firstNotable, lastNotable) : null;
  }

  private CommitHelper divide() {
    StackProbe.require(); // For collecting the worker's locks.
    long newest = leader.isSerializable ? Refs.LAST_VERSION : leader.snapshot.point;
    CommitHelper half = new CommitHelper(writes, count, newest);
    helper = half;
    half.startLocking();
    return half;
  }

  /** Now and then brings a batch of refs into the cache at once. Locking waits for each in turn. */
  static void fetchAhead(Trie[] writes, int position, int count) {
    if (position % BATCH == BATCH / 2) {
      for (int i = position, end = Math.min(count, position + BATCH); i < end; i++) {
        Refs.touch(((Write) writes[i]).ref());
      }
    }
  }

  private @Nullable Abort lock(Write write, Ref ref) {
    if (!Refs.tryLock(ref) && !awaitLock(ref)) {
      return new Abort(AbortCause.LOCKED, ref);
    }
    ClaimOwner owner = ClaimOwner.on(ref);
    if (owner != null && !owner.is(leader.claim()) && isInTheWay(owner)) {
      return new Abort(AbortCause.CLAIMED, ref, owner, null, null, null);
    }
    if (leader.isSerializable || Refs.lockedVersion(ref) <= leader.snapshot.point) {
      return null;
    }
    Abort conflict =
        write.isSet()
            ? new Abort(AbortCause.WRITE_CONFLICT, ref)
            : Parts.findOverwritten(leader.snapshot, write);
    return conflict == null || catchesUp() ? null : conflict;
  }

  /** With priority, a write conflict does not count if the snapshot can be moved past it. */
  private boolean catchesUp() {
    return leader.claim() != null
        && leader.snapshot.extendTo(Refs.now(), leader.hasClaimedEveryRead());
  }

  private boolean awaitLock(Ref ref) {
    if (locked == 1 && helper == null && ThreadContext.collidesAgain()) {
      Spin.standBack(); // It holds no other lock, and so keeps nobody waiting.
    }
    return Refs.tryLock(ref, LOCK_WAIT_NANOS);
  }

  private boolean isInTheWay(ClaimOwner owner) {
    List<Attempt> members = new ArrayList<>(others);
    members.add(leader);
    return members.stream().noneMatch(member -> owner.is(member.claim()))
        && members.stream().noneMatch(member -> overrides(member, owner));
  }

  /** Whether a member has priority, and has voided a claim that is not older than its own. */
  private static boolean overrides(Attempt member, ClaimOwner owner) {
    Claim claim = member.claim();
    return claim != null
        && (owner.sharesSeniorityWith(claim) || owner.follows(claim.seniority()))
        && owner.barge();
  }

  /** Sets a ref that sealed code has made for itself. Nobody else can see it, so that is final. */
  static @Nullable Object storePrivately(Scope scope, Ref ref, @Nullable Object value) {
    Object old = scope.latest(ref);
    Refs.validate(ref, value);
    Refs.initialize(ref, value);
    if (Refs.hasWatches(ref)) {
      scope.afterCommit(new Notification(ref, old, value));
    }
    return value;
  }

  /** Takes the commit point, and returns why the commit cannot go on if a read has gone stale. */
  public @Nullable Abort validate() {
    Abort failure = validateOnce();
    // While the locks are held, a later commit point serves as well.
    for (int tries = 1; Revalidation.isUndecided(failure) && tries < 3; tries++) {
      failure = validateOnce();
    }
    return failure;
  }

  private @Nullable Abort validateOnce() {
    if (count == 0) {
      return findStale(Refs.now());
    }
    point = Refs.tick();
    boolean isUndisturbed = isUndisturbed(leader);
    for (int i = 0; i < others.size(); i++) {
      isUndisturbed &= isUndisturbed(others.get(i));
    }
    return isUndisturbed ? null : findStale(point);
  }

  /** Nothing read can have changed if nobody else has ticked, or if all of it is still claimed. */
  private boolean isUndisturbed(Attempt member) {
    return point == member.snapshot.point + 1 || member.hasClaimedEveryRead();
  }

  @Nullable Abort findStale(long at) {
    if (!leader.isSerializable) {
      return leader.snapshot.findStaleEnsure(at);
    }
    Abort stale = leader.snapshot.findStaleRead(at);
    for (int i = 0; stale == null && i < others.size(); i++) {
      stale = others.get(i).snapshot.findStaleRead(at);
    }
    return stale;
  }

  /** Calls the leader's {@link Decider}, if it has one, and returns its refusal, if any. */
  public @Nullable Abort consult() {
    Decider decider = Decider.in(leader.root);
    if (decider == null) {
      return null;
    }
    leader.beforeDecision();
    others.forEach(Attempt::dropPriority);
    Throwable thrown = decider.call(leader);
    if (thrown == null) {
      return null;
    }
    Abort refusal = Abort.throwing(thrown);
    leader.overrule(refusal); // The time may have run out during the call.
    return refusal;
  }

  /** The commit point that {@link #validate} took. */
  public long point() {
    return point;
  }

  /** Decides the commit, and leaves the watch notifications with the members. */
  public void publish() {
    for (int i = firstNotable; i <= lastNotable; i++) {
      writerOf(write(i).ref()).oweNotification(write(i));
    }
    for (int i = 0; i < others.size(); i++) {
      others.get(i).isCommitted = true;
    }
    leader.isCommitted = true;
    isPublished = true;
  }

  private Attempt writerOf(Ref ref) {
    Attempt writer = leader;
    for (int i = 0; i < others.size() && writer.root.written(ref) == null; i++) {
      writer = others.get(i);
    }
    return writer;
  }

  /**
   * Unlocks the refs, giving each its value if the commit was published: a reader that sees one of
   * them finds the rest stored or still locked. If a stack overflow cuts this short, it can be
   * called again from a shallower frame.
   */
  void release() {
    long decided = isPublished ? point : Refs.UNDECIDED;
    CommitHelper helped = helper;
    if (helped != null) {
      helped.startReleasing(decided);
    }
    while (locked > 0) {
      if (helped != null && helped.holds(locked - 1)) {
        locked = helped.start;
      }
      Write write = write(locked - 1);
      Refs.release(write.ref(), Refs.lockToken(), write.value(), decided);
      locked--;
    }
    if (helped != null) {
      helped.awaitReleased();
      helper = null;
    }
    isPublished = false;
    count = 0;
    if (!others.isEmpty()) {
      others = List.of();
    }
    writes = NONE;
  }

  boolean holdsLocks() {
    return locked > 0 || leader.quickCommit.holdsLocks();
  }
}
