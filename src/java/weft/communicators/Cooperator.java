package weft.communicators;

import clojure.lang.Ref;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.TxInterruptedException;
import weft.bridge.Claim;
import weft.bridge.Refs;
import weft.bridge.Seniority;
import weft.bridge.Signal;
import weft.engine.Abort;
import weft.engine.Attempt;
import weft.engine.ContentionManager;
import weft.engine.Decider;
import weft.engine.Participant;
import weft.engine.Wait;
import weft.engine.WaitSet;
import weft.log.Trie;
import weft.sleeping.Retry;
import weft.sleeping.Sleeper;
import weft.workers.Spin;

/**
 * An attempt that has touched a communicator: a node of the {@link Graph}, whose lock guards it.
 * Once it has committed, other threads leave the attempt alone.
 */
final class Cooperator extends Participant implements Sleeper.Source {
  enum State {
    RUNNING,
    /** The body has finished. */
    READY,
    /** A leader has taken it into a group. It can still be aborted. */
    GROUPED,
    /** Its group is validated and waits for a decider. Nothing else can abort it. */
    DECIDING,
    COMMITTED,
    ABORTED
  }

  /** For each loss so far, a claimant waits this long for the writers of what it claims. */
  private static final long PATIENCE_NANOS = 1_000_000;

  private static final long LEAST_PATIENCE_NANOS = 10_000_000;
  private static final long MOST_PATIENCE_NANOS = 100_000_000;

  final Attempt attempt;
  State state = State.RUNNING;
  List<Cooperator> dependencies = List.of();
  List<Cooperator> dependents = List.of();
  long lastSearch;
  @Nullable Group group;
  @Nullable Crowd crowd;

  /** Its decider, if it has one, from when it is ready. */
  @Nullable Decider decider;

  /** Whether it has seen an uncommitted value. */
  volatile boolean hasDirtyReads;

  /** Whether it still lets the writers of what it claims finish first. */
  boolean awaitsWriters = true;

  /** An operation that a stopped task left waiting for a partner, if any. */
  volatile @Nullable String abandoned;

  /** Those that are letting it go first, without depending on it. */
  private List<Cooperator> followers = List.of();

  /** Its blocks that are asleep in a retry: one at most for each of its tasks. */
  private List<Block> asleep = List.of();

  private boolean hasThrown;

  /** Whether it had writes to take back when it threw. */
  private boolean hasWithdrawn;

  private @Nullable Trie accesses;

  /** The seniority that it has from an ally, if any. */
  private @Nullable Seniority inherited;

  private final WaitSet nudged = new WaitSet();
  private volatile boolean isNudged;

  private Cooperator(Attempt attempt) {
    super(1);
    this.attempt = attempt;
    attempt.requireSerializable();
  }

  static Cooperator of(Attempt attempt) {
    return attempt.participant(Cooperator.class, Cooperator::new);
  }

  boolean isLive() {
    return state != State.COMMITTED && state != State.ABORTED;
  }

  /** Whether the body has thrown, so that it is validated but publishes nothing. */
  boolean hasThrown() {
    return hasThrown;
  }

  boolean isOlderThan(Cooperator other) {
    return contention().isOlderThan(other.contention());
  }

  // Accesses

  boolean isNewcomer() {
    return accesses == null;
  }

  boolean hasWritten() {
    return Trie.<Access>any(accesses, access -> access.written != null);
  }

  void forEachAccess(Consumer<Access> action) {
    Trie.forEach(accesses, action);
  }

  void noteRead(Communicator communicator, Version version) {
    Cooperator writer = version.writer;
    if (writer != this) {
      accessTo(communicator).noteRead(version);
      if (writer != null) {
        Graph.addEdge(this, writer);
      }
    }
  }

  @Nullable Access findAccess(Communicator communicator) {
    return Trie.find(accesses, Refs.id(communicator));
  }

  Access accessTo(Communicator communicator) {
    Access access = findAccess(communicator);
    if (access == null) {
      access = new Access(this, communicator);
      accesses = Trie.put(accesses, access, this);
      communicator.accesses.add(access);
    }
    return access;
  }

  // Priority

  /** Whether it has lost often enough to make {@link Claims}. This needs no lock. */
  boolean isFavoured() {
    return attempt.claim() != null;
  }

  private ContentionManager contention() {
    return attempt.transaction().contention();
  }

  long patienceNanos() {
    long earned = contention().losses() * PATIENCE_NANOS;
    return Math.max(LEAST_PATIENCE_NANOS, Math.min(earned, MOST_PATIENCE_NANOS));
  }

  /** Its seniority, if it has priority or is the ally of one that has. */
  @Nullable Seniority seniority() {
    Claim claim = attempt.claim();
    return claim != null ? claim.seniority() : inherited;
  }

  /** Takes on a seniority, and returns false if it has had one as old already. */
  boolean tryAlly(Seniority offered) {
    if (inherited != null && !offered.precedes(inherited)) {
      return false;
    }
    inherited = offered;
    contention().ally(offered);
    return true;
  }

  void addFollower(Cooperator follower) {
    if (!followers.contains(follower)) {
      followers = Graph.with(followers, follower);
    }
  }

  List<Cooperator> takeFollowers() {
    List<Cooperator> taken = followers;
    followers = List.of();
    return taken;
  }

  // Blocks that wait

  void noteAsleep(Block block) {
    asleep = Graph.with(asleep, block);
    awaitsWriters = false; // The next writer is the partner.
    for (Cooperator dependent : dependents) {
      if (dependent.hasWithdrawn) {
        dependent.nudge();
      }
    }
  }

  void noteAwake(Block block) {
    if (!asleep.isEmpty()) {
      asleep.remove(block);
    }
  }

  /** Whether it is waiting for somebody to write a communicator. */
  boolean isBlocked() {
    return asleep.stream().anyMatch(block -> !block.hasChanged());
  }

  /** Whether it can do nothing more until others do. */
  boolean isWaiting() {
    return state == State.READY || isBlocked();
  }

  // The end

  /** Makes a waiting cooperator look again at whether it can commit, or has. */
  void nudge() {
    if (state != State.RUNNING) {
      isNudged = true;
      nudged.wakeAll();
    }
  }

  /** Wakes whoever waits for it to end, and keeps no other transaction reachable. */
  void forgetOthers() {
    if (!followers.isEmpty()) {
      takeFollowers().forEach(Cooperator::nudge);
    }
    dependencies = List.of();
    dependents = List.of();
    crowd = null;
    if (group == null || !group.isLedBy(this)) {
      nudge();
    }
    group = null;
  }

  @Override
  protected boolean commit() {
    Offers.requireNoneAbandoned(this, attempt.root());
    decider = Decider.in(attempt.root()); // Others read it only after taking the lock in turn.
    commitWithGroup();
    return true;
  }

  private void commitWithGroup() {
    try {
      while (true) {
        Group led;
        synchronized (Graph.LOCK) {
          if (!isLive()) {
            return;
          }
          if (isNudged) {
            isNudged = false;
          }
          if (hasWithdrawn) {
            Graph.excuseStranded(this);
          }
          state = state == State.RUNNING ? State.READY : state;
          led = state == State.READY ? Group.around(this) : null;
        }
        if (led != null) {
          led.commit();
          return;
        }
        awaitNudge();
      }
    } catch (Throwable t) {
      abort(); // Decides under the lock whether a leader got there first.
      if (!(Signal.is(t) && attempt.isCommitted())) {
        throw t;
      }
    }
  }

  private void awaitNudge() {
    if (!Spin.until(() -> isNudged, Spin.BEFORE_PARKING_NANOS)) {
      Wait.in(attempt.root(), () -> "its cooperators to finish").on(nudged, () -> isNudged);
    }
  }

  @Override
  protected boolean hasDirtyReads() {
    return hasDirtyReads;
  }

  /**
   * A retry also waits for the communicators that were read. An exception that came of uncommitted
   * values counts only if those turn out to be sound.
   */
  @Override
  protected Abort onFailure(Abort reason) {
    if (reason.isRetry() && Trie.<Access>any(accesses, access -> access.firstRead != null)) {
      return Retry.of(reason).waitingOn(this).abort();
    }
    if (reason.cause() != AbortCause.EXCEPTION || reason.equals(attempt.abort())) {
      return reason;
    }
    if (tryWithdraw()) {
      try {
        commitWithGroup();
      } catch (Error e) {
        if (!Signal.is(e)) {
          throw e;
        }
      }
    }
    return Objects.requireNonNullElse(attempt.abort(), reason);
  }

  private boolean tryWithdraw() {
    synchronized (Graph.LOCK) {
      if (!isLive() || !hasDirtyReads) {
        return false;
      }
      hasThrown = true;
      hasWithdrawn = hasWritten();
      Graph.withdraw(this);
      return true;
    }
  }

  @Override
  protected void atEnd(boolean hasCommitted) {
    if (!hasCommitted) {
      abort();
    }
  }

  /** Takes back its writes and dooms those who saw them, unless it has committed. */
  private void abort() {
    boolean wasInterrupted = false;
    while (!tryAbort()) {
      try {
        Wait.in(null, () -> "a cooperator's before-commit").on(nudged, this::tryAbort);
      } catch (TxInterruptedException tooLateToLeave) {
        wasInterrupted |= Thread.interrupted();
      }
    }
    if (wasInterrupted) {
      Thread.currentThread().interrupt();
    }
  }

  private boolean tryAbort() {
    synchronized (Graph.LOCK) {
      if (state == State.DECIDING && !Objects.requireNonNull(group).isLedBy(this)) {
        return false;
      }
      if (isLive()) {
        Graph.leave(this);
      }
      return true;
    }
  }

  // A retry of the whole attempt

  @Override
  public List<Ref> refs() {
    List<Ref> all = new ArrayList<>();
    forEachAccess(access -> all.add(access.communicator));
    return all;
  }

  @Override
  public boolean hasChanged() {
    return Trie.<Access>any(
        accesses,
        access -> access.firstRead != null && access.communicator.visible != access.firstRead);
  }

  @Override
  public void addWaiter() {
    synchronized (Graph.LOCK) {
      forEachAccess(access -> access.communicator.waiters.add());
    }
  }

  @Override
  public void removeWaiter() {
    synchronized (Graph.LOCK) {
      forEachAccess(access -> access.communicator.waiters.remove());
    }
  }
}
