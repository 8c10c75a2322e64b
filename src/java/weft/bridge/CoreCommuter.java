package weft.bridge;

import clojure.lang.LockingTransaction;
import clojure.lang.LockingTransaction.Info;
import clojure.lang.Ref;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.VarHandle;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.locks.Lock;

/**
 * Makes a core transaction that commutes a claimed ref wait for the claim.
 *
 * <p>Core's {@code alter} waits up to 100 ms on a claim before each retry, but its {@code commute}
 * retries at once, and would use up all 10,000 retries within one slow transaction. So when a
 * committing core transaction inspects a claim, the claim sends it down the path that {@code alter}
 * takes. It must hold no lock while it waits, as the claim's owner needs those refs.
 */
final class CoreCommuter {
  private static final VarHandle COMMUTES =
      Internals.field(LockingTransaction.class, "commutes", TreeMap.class);
  private static final VarHandle ENSURES =
      Internals.field(LockingTransaction.class, "ensures", HashSet.class);
  private static final MethodHandle WAIT_AND_RETRY =
      Internals.method(LockingTransaction.class, "blockAndBail", Info.class);

  private CoreCommuter() {}

  /** If this thread is committing a younger core transaction, waits and then makes it retry. */
  @SuppressWarnings("unchecked")
  static void yieldTo(Claim claim) {
    LockingTransaction core = CoreTransactionProxy.CURRENT.get();
    Info info = core == null ? null : (Info) CoreTransactionProxy.INFO.get(core);
    if (info == null || ClaimOwner.status(info).get() != Claim.COMMITTING || !isAskedByCommit()) {
      return;
    }
    if (ClaimOwner.birth(info) < ClaimOwner.birth(claim)) {
      claim.release();
      return;
    }
    Set<Ref> ensured = (Set<Ref>) ENSURES.get(core);
    ensured.forEach(ref -> CoreRefs.lock(ref).readLock().unlock());
    ensured.clear();
    List<Lock> held =
        ((Map<Ref, ?>) COMMUTES.get(core))
            .keySet().stream()
                .filter(ref -> CoreRefs.lock(ref).isWriteLockedByCurrentThread())
                .<Lock>map(ref -> CoreRefs.lock(ref).writeLock())
                .toList();
    held.forEach(Lock::unlock);
    try {
      Object unused = (Object) WAIT_AND_RETRY.invokeExact((Object) core, (Object) claim);
    } catch (Throwable retrySignal) {
      throw Calls.rethrow(retrySignal);
    } finally {
      lockAll(held); // Core unlocks them on its way out.
    }
  }

  /**
   * Whether it is core's commit that asks. A validator or a commuted function can also meet a
   * claim, through {@code ensure} or {@code alter}. Those wait by themselves, and hold a lock that
   * they would not release if the claim threw.
   */
  private static boolean isAskedByCommit() {
    String core = LockingTransaction.class.getName();
    return StackWalker.getInstance()
        .walk(frames -> frames.filter(frame -> frame.getClassName().equals(core)).findFirst())
        .map(frame -> frame.getMethodName().equals("run"))
        .orElse(false);
  }

  /** Takes all the locks, never blocking on one while holding another. */
  private static void lockAll(List<Lock> locks) {
    int awaited = 0;
    while (!locks.isEmpty()) {
      locks.get(awaited).lock();
      int next = 0;
      while (next < locks.size() && (next == awaited || locks.get(next).tryLock())) {
        next++;
      }
      if (next == locks.size()) {
        return;
      }
      locks.subList(0, next).forEach(Lock::unlock);
      if (awaited > next) {
        locks.get(awaited).unlock();
      }
      awaited = next;
    }
  }
}
