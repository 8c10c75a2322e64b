package weft.bridge;

import clojure.lang.LockingTransaction;
import clojure.lang.LockingTransaction.Info;
import clojure.lang.Ref;
import java.lang.invoke.VarHandle;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/** An attempt, of either engine, that was found holding a claim on a ref. */
public final class ClaimOwner {
  /** How long core's rule makes a transaction run before it may barge. */
  public static final long BARGE_AFTER_NANOS = LockingTransaction.BARGE_WAIT_NANOS;

  static final VarHandle CLAIM = Internals.field(Ref.class, "tinfo", Info.class);

  private static final VarHandle STATUS =
      Internals.field(Info.class, "status", AtomicInteger.class);
  private static final VarHandle START = Internals.field(Info.class, "startPoint", long.class);
  private static final VarHandle LATCH = Internals.field(Info.class, "latch", CountDownLatch.class);

  private final Info info;

  ClaimOwner(Info info) {
    this.info = info;
  }

  /** Who has a live claim on a ref that this thread has locked, which orders the plain load. */
  public static @Nullable ClaimOwner on(Ref ref) {
    Info info = (Info) CLAIM.get(ref);
    return info != null && isLive(info) ? new ClaimOwner(info) : null;
  }

  /** Whether this is the holder of {@code claim}. */
  public boolean is(@Nullable Claim claim) {
    return info == claim;
  }

  /** Whether the owner runs on Clojure's own STM. */
  public boolean isCore() {
    return !(info instanceof Claim);
  }

  /** Whether the owner's transaction is younger than one of this seniority. */
  public boolean follows(Seniority other) {
    return info instanceof Claim claim
        ? other.precedes(claim.seniority())
        : birth(info) > other.birth();
  }

  /** Whether the owner is an ally of the holder of {@code other}. */
  public boolean sharesSeniorityWith(Claim other) {
    return info instanceof Claim claim && claim.seniority().equals(other.seniority());
  }

  /** Voids the owner's claims, unless it is a core transaction that has begun to commit. */
  public boolean barge() {
    return kill(info);
  }

  /** Whether the owner's claims are gone. Asking repeatedly runs down a weft claim's lease. */
  public boolean hasGivenWay() {
    return info instanceof Claim claim ? claim.hasGivenWay() : !isLive(info);
  }

  static boolean kill(Info info) {
    boolean killed = status(info).compareAndSet(Claim.RUNNING, Claim.KILLED);
    if (killed) {
      latch(info).countDown();
    }
    return killed;
  }

  static boolean isLive(Info info) {
    int status = status(info).get();
    return status == Claim.RUNNING || status == Claim.COMMITTING;
  }

  static long birth(Info info) {
    return (long) START.get(info);
  }

  static AtomicInteger status(Info info) {
    return (AtomicInteger) STATUS.get(info);
  }

  private static CountDownLatch latch(Info info) {
    return (CountDownLatch) LATCH.get(info);
  }
}
