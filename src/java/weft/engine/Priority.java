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

  /** Those of them that are waiting for a claim to end. */
  private static final Set<Priority> WAITING = ConcurrentHashMap.newKeySet();

  final Claim claim;
  private final Transaction transaction;
  private final Thread thread = Thread.currentThread();
  private final boolean claimsReads;

  /** Set before any read that the claim is not on. */
  private volatile boolean hasUnclaimedRead;

  private volatile boolean hasClaimed;

  /** What it is waiting for, while it is among the waiting. With several scopes, the latest. */
  private volatile @Nullable Ref wanted;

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
    claim.lease().touch();
    while ((claimsReads || isValidated) && claim.isLive() && !claim.isOn(ref)) {
      awaitOlderWaiters(scope, ref);
      ClaimOwner owner = tryPlace(scope, ref);
      if (claim.isOn(ref)) {
        return;
      } else if (scope.mustStop() || (owner != null && goesPast(owner, isValidated))) {
        hasUnclaimedRead = true;
        return;
      } else if (owner == null) {
        Reader.awaitUnlocked(scope, ref);
      } else if (!tryBarge(owner)) {
        if (scope.attempt.commit.holdsLocks()) {
          release(); // The owner may need one of the locks.
          return;
        }
        awaitOwner(scope, ref, owner);
      }
    }
  }

  private @Nullable ClaimOwner tryPlace(Scope scope, Ref ref) {
    ClaimOwner owner = scope.isAbandoned() || !claim.isLive() ? null : claim.tryPlace(ref);
    if (claim.isOn(ref)) {
      claim.lease().renew();
      if (!hasClaimed) {
        hasClaimed = true;
      }
    }
    return owner;
  }

  /**
   * An ally's claim protects the ref well enough. One of core's has no lease, and its owner may be
   * waiting for this very transaction, so it holds up no mere read.
   */
  private boolean goesPast(ClaimOwner owner, boolean isValidated) {
    return owner.sharesSeniorityWith(claim)
        || (!isValidated && owner.isCore() && !owner.follows(claim.seniority()));
  }

  /** While it holds nothing it is in nobody's way, and lets a younger claimant finish its run. */
  private boolean tryBarge(ClaimOwner owner) {
    return (hasClaimed || owner.isCore()) && transaction.contention.tryBarge(owner);
  }

  private void awaitOwner(Scope scope, Ref ref, ClaimOwner owner) {
    try {
      wanted = ref;
      WAITING.add(this);
      Wait.in(scope, Awaited.claimOn(ref)).poll(() -> mayTryAgain(scope, owner));
      ClaimOwner unused = tryPlace(scope, ref); // Before the younger waiters stop deferring.
    } finally {
      WAITING.remove(this);
    }
  }

  /** Leaves a ref to an older transaction that is waiting for it, which would otherwise barge. */
  private void awaitOlderWaiters(Scope scope, Ref ref) {
    if (!WAITING.isEmpty() && !scope.attempt.commit.holdsLocks()) {
      Wait.in(scope, Awaited.claimOn(ref)).poll(() -> scope.mustStop() || !isWantedByOlder(ref));
    }
  }

  private boolean isWantedByOlder(Ref ref) {
    return WAITING.stream()
        .anyMatch(it -> it.wanted == ref && it.claim.seniority().precedes(claim.seniority()));
  }

  private boolean mayTryAgain(Scope scope, ClaimOwner owner) {
    return owner.hasGivenWay()
        || !claim.isLive()
        || scope.mustStop()
        || owner.sharesSeniorityWith(claim)
        || tryBarge(owner);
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
