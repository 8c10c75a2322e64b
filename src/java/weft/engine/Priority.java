package weft.engine;

import clojure.lang.Ref;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;
import weft.bridge.Claim;
import weft.bridge.ClaimOwner;
import weft.bridge.Seniority;
import weft.bridge.StackProbe;

/** The priority of one attempt: its claim, and the rule for which refs it places that on. */
public final class Priority {
  private static final Set<Priority> HELD = ConcurrentHashMap.newKeySet();

  final Claim claim;
  private final Transaction transaction;
  private final Thread thread = Thread.currentThread();
  private final boolean claimsReads;

  /** Set before any read that the claim is not on. */
  private volatile boolean hasUnclaimedRead;

  Priority(Transaction transaction, Claim claim, boolean claimsReads) {
    StackProbe.require(); // For releasing it.
    this.transaction = transaction;
    this.claim = claim;
    this.claimsReads = claimsReads;
    HELD.add(this);
  }

  /** Whether nothing that the attempt has read can have changed. */
  boolean coversEveryRead() {
    return claimsReads && !hasUnclaimedRead && claim.isLive();
  }

  /** Called before the scope reads or writes a ref. Waits, if it must, for an older claimant. */
  void use(Scope scope, Ref ref, boolean isValidated) {

    while ((claimsReads || isValidated) && claim.isLive() && !claim.isOn(ref)) {
      ClaimOwner owner = scope.mustStop() ? null : claim.tryPlace(ref);
      if (scope.mustStop() || (owner != null && owner.sharesSeniorityWith(claim))) {
        hasUnclaimedRead = true; // An ally's claim protects the ref, but may end sooner.
        return;
      } else if (owner == null) {
        if (claim.isOn(ref)) {
          claim.lease().renew();
        } else {
          Reader.awaitUnlocked(scope, ref);
        }
      } else if (!transaction.contention.tryBarge(owner)) {
        if (scope.attempt.commit.holdsLocks()) {
          release(); // The owner may need one of the locks.
          return;
        }
        Wait.in(scope, Awaited.claimOn(ref)).poll(() -> mayTryAgain(scope, owner));
      }
    }
  }

  private boolean mayTryAgain(Scope scope, ClaimOwner owner) {
    return owner.hasGivenWay()
        || !claim.isLive()
        || scope.mustStop()
        || owner.sharesSeniorityWith(claim)
        || transaction.contention.tryBarge(owner);
  }

  void release() {
    claim.release();
    HELD.remove(this);
  }

  /** The attempts that have priority now, oldest first. */
  public static List<Priority> all() {
    Map<Priority, Seniority> live = new HashMap<>(); // A seniority may change during the sort.
    HELD.stream().filter(it -> it.claim.isLive()).forEach(it -> live.put(it, it.claim.seniority()));
    Comparator<Seniority> oldestFirst =
        Comparator.comparingLong(Seniority::birth).thenComparingLong(Seniority::rank);
    return live.entrySet().stream()
        .sorted(Map.Entry.comparingByValue(oldestFirst))
        .map(Map.Entry::getKey)
        .toList();
  }

  /** The thread that started the transaction. */
  public Thread thread() {
    return thread;
  }

  /** The name of the transaction, if it has one. */
  public @Nullable String transactionName() {
    return transaction.options.name();
  }
}
