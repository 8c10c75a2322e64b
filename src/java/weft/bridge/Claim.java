package weft.bridge;

import clojure.lang.LockingTransaction;
import clojure.lang.LockingTransaction.Info;
import clojure.lang.Ref;
import java.util.concurrent.locks.Lock;
import org.jspecify.annotations.Nullable;

/**
 * The mark that an attempt with priority leaves on the refs it uses. While it is live, neither
 * engine commits to them. It belongs to no thread, and one store releases it everywhere.
 */
public final class Claim extends Info {
  static final int RUNNING = status("RUNNING");
  static final int COMMITTING = status("COMMITTING");
  static final int KILLED = status("KILLED");

  private final Lease lease;
  private volatile Seniority seniority;

  /** Makes a live claim that is on no ref yet. */
  public Claim(Seniority seniority, Lease lease) {
    super(RUNNING, seniority.birth());
    this.seniority = seniority;
    this.lease = lease;
  }

  private static int status(String name) {
    return (Integer) Internals.constant(LockingTransaction.class, name, int.class);
  }

  /** False once released, barged by an older transaction, or made to yield. */
  public boolean isLive() {
    return ClaimOwner.isLive(this);
  }

  /** Gives up every ref claimed, and wakes those waiting for one. */
  public void release() {
    ClaimOwner.kill(this);
  }

  /** Where its transaction stands among those with priority. */
  public Seniority seniority() {
    return seniority;
  }

  /** Takes on another seniority, if that is older. */
  public synchronized void inherit(Seniority other) {
    if (other.precedes(seniority)) {
      seniority = other;
    }
  }

  /** How long its holder may stand still. */
  public Lease lease() {
    return lease;
  }

  /** For a thread that this claim holds up: whether it is gone, as it is once its lease is over. */
  public boolean hasGivenWay() {
    if (isLive() && lease.hasExpired()) {
      release();
    }
    return !isLive();
  }

  /** Whether this claim is on the ref. */
  public boolean isOn(Ref ref) {
    return (Info) ClaimOwner.CLAIM.getVolatile(ref) == this;
  }

  /**
   * Tries to claim the ref, and returns the owner of a claim in the way, if any. It also fails,
   * with none, while the ref is locked: ask {@link #isOn}.
   */
  public @Nullable ClaimOwner tryPlace(Ref ref) {
    if (ref instanceof ThinRef thin && thin.isThin()) {
      thin.markCell();
      if (thin.isHeld()) {
        return placeUnlessTaken(ref);
      }
      try {
        return thin.tryHold() ? placeUnlessTaken(ref) : null;
      } finally {
        if (thin.isHeld()) {
          thin.letGo();
        }
      }
    }
    // The read lock keeps out committers and core's claimers, and core's ensure cannot deny it.
    StackProbe.require();
    Lock shared = CoreRefs.lock(ref).readLock();
    if (!shared.tryLock()) {
      return null;
    }
    try {
      return placeUnlessTaken(ref);
    } finally {
      shared.unlock();
    }
  }

  private @Nullable ClaimOwner placeUnlessTaken(Ref ref) {
    Info holder = (Info) ClaimOwner.CLAIM.getVolatile(ref);
    if (holder != null && holder != this && ClaimOwner.isLive(holder)) {
      return new ClaimOwner(holder);
    }
    boolean unused = ClaimOwner.CLAIM.compareAndSet(ref, holder, (Info) this);
    return null;
  }

  /** Core asks this of a claim that it meets. See {@link CoreCommuter} for why it may block. */
  @Override
  public boolean running() {
    if (CoreTransactionProxy.inCoreTransaction() && !hasGivenWay()) {
      CoreCommuter.yieldTo(this);
    }
    return isLive();
  }
}
