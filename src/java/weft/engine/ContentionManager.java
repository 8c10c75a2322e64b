package weft.engine;

import clojure.lang.Ref;
import java.util.HashSet;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.Isolation;
import weft.bridge.BeforeImages;
import weft.bridge.Claim;
import weft.bridge.ClaimOwner;
import weft.bridge.Lease;
import weft.bridge.LockWaiters;
import weft.bridge.Refs;
import weft.bridge.Seniority;
import weft.bridge.StackProbe;
import weft.workers.Spin;

/**
 * The progress policy for one transaction. {@code docs/progress.md} says why it ends.
 *
 * <ol>
 *   <li>After a loss, back off for a random time that doubles with each loss. If the loss was to a
 *       claim, wait for the claim instead.
 *   <li>After a long reader has missed an old value, have commits keep {@link BeforeImages} for it.
 *   <li>After enough lost work, or enough losses, run with {@link Priority}: claim each ref whose
 *       change could undo the attempt. Nobody commits over a claim.
 *   <li>Between claimants the older wins: it barges if it holds claims, and the younger waits.
 *       Transactions that need each other {@linkplain #ally share} the seniority of the oldest.
 *   <li>A claimant that stands still while others wait for it yields when its {@link Lease} runs
 *       out, and gets a longer one next time.
 * </ol>
 *
 * <p>The transaction's own thread uses the plain fields. Allies write the volatile ones.
 */
public final class ContentionManager {
  private static final int LOSSES_BEFORE_PRIORITY = 10;
  private static final long LOST_NANOS_BEFORE_PRIORITY = 1_000_000;
  private static final long FIRST_BACKOFF_NANOS = 1_000;
  private static final long CLAIM_WAIT_NANOS = 100_000_000;

  /** The shortest leases, for a claimant that is blocked and for one that is busy. */
  private static final long BLOCKED_LEASE_NANOS = 10_000_000;

  private static final long BUSY_LEASE_NANOS = 500_000_000;

  private static final double LEASE_GROWTH = 1.5;

  /** The most that a slow run adds to a first lease. Such a wait may have been a mere accident. */
  private static final long LONGEST_FIRST_LEASE_NANOS = 2_000_000_000;

  /** A sleeper that was woken in vain this many times in a row is handed the ref by its waker. */
  private static final int WAKE_UPS_BEFORE_HANDOVER = 8;

  /** With fewer reads than this, the refs' own histories soon cover a transaction. */
  private static final int READS_BEFORE_IMAGES = 1 << 10;

  private static final AtomicLong RANKS = new AtomicLong();

  private final Transaction transaction;
  private final Seniority own;
  private final long since = System.nanoTime();

  private volatile Seniority seniority;
  private volatile boolean isPromoted;
  private volatile @Nullable Claim claim;

  /** Changed only while no other scope counts. One that was left behind may see either value. */
  @Nullable BeforeImages images;

  private int losses;
  private int yields;
  private int wakeUps;
  private boolean isHandedOver;

  /** When the work now at risk began. A first attempt is not timed, which would slow them all. */
  private long runningSince = since;

  private long lostNanos;
  private long lastRunNanos;

  /** Under snapshot isolation, the refs to claim before taking the snapshot. */
  private final Set<Ref> contested = new HashSet<>();

  private boolean claimsReads;

  ContentionManager(Transaction transaction, long birth) {
    this.transaction = transaction;
    this.own = new Seniority(birth, RANKS.incrementAndGet());
    this.seniority = own;
    this.claimsReads = transaction.options.isolation() == Isolation.SERIALIZABLE;
  }

  private boolean isDue() {
    return isPromoted
        || losses >= LOSSES_BEFORE_PRIORITY
        || (losses > 1 && lostNanos >= LOST_NANOS_BEFORE_PRIORITY);
  }

  /** Gives an attempt that is starting priority, if that is due. */
  void beforeAttempt(Attempt attempt) {
    Claim given = isHandedOver ? claim : null;
    isHandedOver = false;
    if (given != null && given.isLive()) {
      grant(attempt, given, claimsReads);
    } else if (isDue()) {
      grant(attempt, newClaim(), claimsReads);
      contested.forEach(ref -> attempt.claim(attempt.root, ref, true));
      attempt.snapshot.point = Refs.now();
    }
    advanceImages();
    runningSince = System.nanoTime();
  }

  /** Has commits keep old values from now on, if a long attempt has lost for want of one. */
  void considerImages(Attempt lost, @Nullable Abort loss) {
    int reads = lost.snapshot.reads.size();
    boolean isLong = reads >= READS_BEFORE_IMAGES || lost.snapshot.isShared;
    if (images == null && isLong && loss != null && loss.cause() == AbortCause.NO_HISTORY) {
      StackProbe.require(); // For closing them.
      transaction.atEnd(this::dropImages);
      images = BeforeImages.open(reads);
    }
  }

  /** Call it whenever the snapshot has moved. Any scope may. */
  void advanceImages() {
    BeforeImages kept = images;
    if (kept != null) {
      kept.advance();
    }
  }

  private void dropImages() {
    if (images != null) {
      images.close();
      images = null;
    }
  }

  private void grant(Attempt attempt, Claim granted, boolean coversReads) {
    attempt.priority = new Priority(transaction, granted, coversReads);
    attempt.root.deriveFastPath();
  }

  private Claim newClaim() {
    double growth = Math.pow(LEASE_GROWTH, Math.min(yields, 48));
    long allowance = 2 * lastRunNanos;
    long longest = LONGEST_FIRST_LEASE_NANOS << Math.min(2 * yields, 24);
    Lease lease =
        new Lease(
            (long) (BLOCKED_LEASE_NANOS * growth) + Math.min(allowance, longest),
            (long) (BUSY_LEASE_NANOS * growth) + allowance);
    Claim made = new Claim(seniority, lease);
    claim = made;
    made.inherit(seniority); // An ally stores the seniority first, and looks for a claim second.
    return made;
  }

  /** Counts an attempt that has lost, and learns from it what to claim. */
  void countLoss(Attempt lost, Abort loss) {
    Priority priority = lost.priority;
    long overdue = priority == null ? 0 : priority.claim.lease().overdueNanos();
    yields += overdue > 0 ? 1 : 0;
    countWork(overdue);
    considerImages(lost, loss);
    if (overdue > 0 && !lost.isSerializable) {
      // The claim on a mere read may be what it yielded over, so it tries with and without by
      // turns.
      claimsReads &= yields % 2 == 0;
      contested.clear();
    }

    Ref ref = loss.ref();
    if (claimsReads || ref == null || overdue > 0 || loss.owner() != null) {
      return;
    }
    // A blind write needs no claim in advance. Anything else that beat the attempt does.
    boolean wasRead =
        loss.cause() == AbortCause.NO_HISTORY || lost.snapshot.findRead(ref::equals) != null;
    boolean isNew = wasRead && contested.add(ref);
    if ((isNew && contested.size() > 1) || priority != null) {
      claimsReads = true; // The trouble moves about, so claiming where it was is not enough.
      contested.clear();
    }
  }

  /** Time spent holding others up until the lease ran out says nothing of the body's length. */
  private void countWork(long overdueNanos) {
    long now = System.nanoTime();
    lastRunNanos = Math.max(0, now - runningSince - overdueNanos);
    lostNanos += losses++ > 0 ? lastRunNanos : 0;
    runningSince = now;
  }

  /**
   * Counts a loss that could be mended without a new attempt, and returns whether it may be.
   * Priority needs a new one.
   *
   * @param gainsGround whether more of the work is kept than at the last such loss
   */
  public boolean tryMend(boolean gainsGround) {
    long lost = lostNanos + System.nanoTime() - runningSince;
    boolean isStuck = !gainsGround && losses > 0 && lost >= LOST_NANOS_BEFORE_PRIORITY;
    if (isStuck || transaction.verdict != null || losses + 1 >= LOSSES_BEFORE_PRIORITY) {
      return false;
    }
    countWork(0);
    return true;
  }

  /** Waits, after a loss, until it makes sense to run again. */
  void backOff(Abort loss) {
    Ref ref = loss.ref();
    ClaimOwner owner = loss.owner();
    if (owner != null && ref != null) {
      isPromoted |= !awaitOwner(Wait.between(transaction, Awaited.claimOn(ref)), owner);
    } else if (loss.cause() == AbortCause.LOCKED && ref != null && Refs.isLocked(ref)) {
      awaitCommit(Wait.between(transaction, Awaited.lockOn(ref)), ref);
    } else if (!isDue()) {
      long nanos = ThreadLocalRandom.current().nextLong(FIRST_BACKOFF_NANOS << losses);
      Spin.pause(Math.min(nanos, Deadline.nanosLeft(transaction.deadline)));
    }
  }

  /** A commit may be slow, and trying again before its end would be in vain. */
  private static void awaitCommit(Wait wait, Ref ref) {
    LockWaiters.during(ref, () -> wait.poll(() -> !Refs.isLocked(ref)));
  }

  /** Waits a while for a claim to end. Returns false if it is time to barge it instead. */
  private boolean awaitOwner(Wait wait, ClaimOwner owner) {
    boolean isYounger = owner.follows(seniority);
    return Spin.until(owner::hasGivenWay, Spin.BEFORE_PARKING_NANOS)
        || wait.atMost(isYounger ? ClaimOwner.BARGE_AFTER_NANOS : CLAIM_WAIT_NANOS)
            .poll(owner::hasGivenWay)
        || !isYounger;
  }

  /**
   * Waits, holding no lock, before another try at a commit that only met a lock or a claim. The
   * body need not run again, but after enough such rounds the commit claims its refs.
   */
  void awaitTurn(Attempt attempt, Abort obstacle, int rounds, Iterable<Ref> written) {
    Ref ref = Objects.requireNonNull(obstacle.ref());
    ClaimOwner owner = obstacle.owner();
    Wait wait = Wait.in(attempt.root, owner == null ? Awaited.lockOn(ref) : Awaited.claimOn(ref));
    attempt.root.check();
    wait.requireTimeAndNoInterrupt();
    boolean isPatient = true;
    if (owner != null) {
      isPatient = awaitOwner(wait, owner);
    } else if (Refs.isLocked(ref)) {
      awaitCommit(wait, ref);
    } else {
      wait.atMost(BLOCKED_LEASE_NANOS).poll(() -> Refs.isFree(ref));
    }
    if ((!isPatient || rounds >= LOSSES_BEFORE_PRIORITY) && attempt.claim() == null) {
      attempt.dropPriority();
      grant(attempt, newClaim(), false);
    }
    written.forEach(each -> attempt.claim(attempt.root, each, true));
  }

  /** Voids a younger claim. By core's rule, one of core's is safe from a transaction just begun. */
  boolean tryBarge(ClaimOwner owner) {
    return owner.follows(seniority)
        && (!owner.isCore() || System.nanoTime() - since > ClaimOwner.BARGE_AFTER_NANOS)
        && owner.barge();
  }

  /**
   * Counts a sleep between two attempts. A running thread always beats a waking one to a ref, so
   * now and then this returns a claim for the waker to place, which the next attempt then holds.
   */
  public @Nullable Claim beforeSleep() {
    losses = 0;
    lostNanos = 0;
    lastRunNanos = 0;
    isPromoted = false;
    contested.clear();
    dropImages();
    isHandedOver = ++wakeUps % WAKE_UPS_BEFORE_HANDOVER == 0;
    return isHandedOver ? newClaim() : null;
  }

  /** Releases a claim that was handed over, when there will be no next attempt. */
  void abandon() {
    Claim last = claim;
    if (last != null) {
      last.release();
    }
  }

  /** Gives the transaction priority from its next attempt on. */
  public void promote() {
    isPromoted = true;
  }

  /**
   * Gives the transaction the seniority of one that needs it, if that is older, and priority from
   * its next attempt on. Callers must not race one another.
   */
  public void ally(Seniority other) {
    isPromoted = true;
    if (other.precedes(seniority)) {
      seniority = other;
      Claim current = claim;
      if (current != null) {
        current.inherit(other);
      }
    }
  }

  /** Whether this transaction goes before the other. Of two transactions, exactly one does. */
  public boolean isOlderThan(ContentionManager other) {
    Seniority mine = seniority;
    Seniority theirs = other.seniority;
    return mine.equals(theirs) ? own.precedes(other.own) : mine.precedes(theirs);
  }

  /** How many times in a row the transaction has lost. */
  public int losses() {
    return losses;
  }
}
