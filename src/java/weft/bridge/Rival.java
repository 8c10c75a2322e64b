package weft.bridge;

import clojure.lang.LockingTransaction;
import clojure.lang.LockingTransaction.Info;
import clojure.lang.Ref;
import java.lang.invoke.VarHandle;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/** An attempt, of either engine, that was found holding a claim on a ref. */
public final class Rival {
  /** How long core's rule makes a transaction run before it may barge. */
  public static final long BARGE_AFTER_NANOS = LockingTransaction.BARGE_WAIT_NANOS;

  static final VarHandle CLAIM = Internals.field(Ref.class, "tinfo", Info.class);

  private static final VarHandle STATUS =
      Internals.field(Info.class, "status", AtomicInteger.class);
  private static final VarHandle START = Internals.field(Info.class, "startPoint", long.class);
  private static final VarHandle LATCH = Internals.field(Info.class, "latch", CountDownLatch.class);

  private final Info info;

  Rival(Info info) {
    this.info = info;
  }

  /** Who has a live claim on a ref that this thread has locked, which orders the plain load. */
  public static @Nullable Rival on(Ref ref) {
    Info info = (Info) CLAIM.get(ref);
    return info != null && isLive(info) ? new Rival(info) : null;
  }

  /** Whether there is such a claim. */
  static boolean isOn(Ref ref) {
    Info info = (Info) CLAIM.get(ref);
    return info != null && isLive(info);
  }

  /** Whether this is the holder of {@code claim}, and so no rival to it. */
  public boolean is(@Nullable Claim claim) {
    return info == claim;
  }

  /** Whether the rival runs on Clojure's own STM. */
  public boolean isCore() {
    return !(info instanceof Claim);
  }

  /** Whether the rival's transaction began after the one of this birth and rank. */
  public boolean isYoungerThan(long birth, long rank) {
    long start = birth(info);
    return start > birth || (start == birth && info instanceof Claim claim && claim.rank > rank);
  }

  /** Voids the rival's claims, unless it is a core transaction that has begun to commit. */
  public boolean barge() {
    return kill(info);
  }

  /** Waits for at most {@code nanos}, and returns whether the rival's claims are gone. */
  public boolean awaitEnd(long nanos) throws InterruptedException {
    return latch(info).await(nanos, TimeUnit.NANOSECONDS) || !isLive(info);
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
