package weft.bridge;

import clojure.lang.ARef;
import clojure.lang.IFn;
import clojure.lang.IPersistentMap;
import clojure.lang.LockingTransaction;
import clojure.lang.PersistentHashMap;
import clojure.lang.Ref;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.VarHandle;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;
import weft.workers.Spin;

/** The version clock, and versioned access to a ref: lock-free reads, locking and storing. */
public final class Refs {
  /** What a read gives when the ref is being committed, or has no value as old as the snapshot. */
  public static final Object UNREADABLE = new Object();

  /** What a read of history gives while the ref is being committed: try again. */
  public static final Object BUSY = new Object();

  /** The version of a ref that another thread is committing: later than every snapshot. */
  public static final long LOCKED = Long.MAX_VALUE;

  /** In place of a commit point, for a commit that stores nothing. */
  public static final long UNDECIDED = 0;

  /** No version is later than this. */
  public static final long LAST_VERSION = ThinRef.FIRST_TOKEN - 1;

  private static final AtomicLong CLOCK =
      (AtomicLong) Internals.constant(LockingTransaction.class, "lastPoint", AtomicLong.class);
  private static final AtomicLong IDS =
      (AtomicLong) Internals.constant(Ref.class, "ids", AtomicLong.class);
  private static final VarHandle ID = Internals.field(Ref.class, "id", long.class);
  private static final VarHandle VALIDATOR = Internals.field(ARef.class, "validator", IFn.class);
  private static final VarHandle WATCHES =
      Internals.field(ARef.class, "watches", IPersistentMap.class);
  private static final MethodHandle VALIDATE =
      Internals.method(ARef.class, "validate", IFn.class, Object.class);

  private Refs() {}

  /** The latest point taken. The commit that took it may still hold its locks. */
  public static long now() {
    return CLOCK.get();
  }

  /** Takes a new commit point. */
  public static long tick() {
    return CLOCK.incrementAndGet();
  }

  /** The ref's rank in creation order, which is also the order of waiting for locks. */
  public static long id(Ref ref) {
    return ref instanceof ThinRef thin && thin.cell != null ? thin.cellId() : (long) ID.get(ref);
  }

  static long takeId() {
    return IDS.getAndIncrement();
  }

  /** The least id that a ref made from now on can have. */
  public static long nextId() {
    return IDS.get();
  }

  /**
   * The ref's current value if it was committed at or before {@code snapshot}, a point that the
   * clock has already reached; otherwise {@link #UNREADABLE}.
   */
  public static @Nullable Object read(Ref ref, long snapshot) {
    if (!(ref instanceof ThinRef thin)) {
      return CoreRefs.read(ref, snapshot);
    }
    Object value = thin.readThin(snapshot);
    return value != UNREADABLE ? value : readHeldOrInflated(thin, snapshot);
  }

  private static @Nullable Object readHeldOrInflated(ThinRef ref, long snapshot) {
    if (!ref.isThin()) {
      return CoreRefs.read(ref, snapshot);
    }
    return ref.isHeld() && ref.heldVersion() <= snapshot ? ref.heldValue() : UNREADABLE;
  }

  /** The latest committed value, whatever transaction is running. It waits out a commit. */
  public static @Nullable Object latest(Ref ref) {
    while (ref instanceof ThinRef thin && thin.isThin()) {
      Object value = thin.isHeld() ? thin.heldValue() : thin.readThin(LAST_VERSION);
      if (value != UNREADABLE) {
        return value;
      }
      thin.pause();
    }
    return CoreRefs.latest(ref);
  }

  /** The ref's version, or {@link #LOCKED}. */
  public static long version(Ref ref) {
    if (ref instanceof ThinRef thin) {
      long stamp = thin.stamp();
      if (stamp != ThinRef.INFLATED) {
        return stamp < ThinRef.FIRST_TOKEN ? stamp : thin.isHeld() ? thin.heldVersion() : LOCKED;
      }
    }
    return CoreRefs.version(ref);
  }

  /**
   * The value that the ref had at {@code snapshot}, or {@link #UNREADABLE}. If {@code asksForMore},
   * a miss makes the ref keep a longer history, as in core.
   */
  public static @Nullable Object readHistory(Ref ref, long snapshot, boolean asksForMore) {
    return ref instanceof ThinRef thin && thin.isThin()
        ? thin.readHistory(snapshot, asksForMore)
        : CoreRefs.readHistory(ref, snapshot, asksForMore);
  }

  /** Whether another thread is committing the ref. */
  public static boolean isLocked(Ref ref) {
    return version(ref) == LOCKED;
  }

  /** Whether no other thread holds the ref's lock, not even for core's {@code ensure}. */
  public static boolean isFree(Ref ref) {
    boolean isThin = ref instanceof ThinRef thin && thin.isThin();
    return version(ref) != LOCKED && (isThin || CoreRefs.lock(ref).getReadLockCount() == 0);
  }

  /** Replaces the first value of a ref that no other thread has seen. It takes no commit point. */
  public static void initialize(Ref ref, @Nullable Object value) {
    if (ref instanceof ThinRef thin && thin.isThin()) {
      thin.store(value, 0);
    } else {
      CoreRefs.initialize(ref, value, 0);
    }
  }

  /** Loads what locking will need, and ignores it. */
  public static void touch(Ref ref) {
    boolean unused = ref instanceof ThinRef thin && thin.isThin();
  }

  /** Locks the ref if it is free. While it is locked, it stays thin or stays inflated. */
  public static boolean tryLock(Ref ref) {
    if (ref instanceof ThinRef thin && thin.isThin()) {
      if (ref.getMinHistory() == 0) {
        return thin.tryHold();
      }
      if (!thin.tryInflate()) {
        return false;
      }
    }
    return CoreRefs.tryLock(ref);
  }

  /** What this thread's locks on thin refs are marked with. */
  public static long lockToken() {
    return ThinRef.token();
  }

  /**
   * Locks a ref if it is free, unclaimed and no later than {@code newest}. The token must be this
   * thread's own.
   */
  public static boolean tryLockUnclaimed(Ref ref, long newest, long token) {
    boolean isLocked =
        (ref instanceof ThinRef thin && ref.getMinHistory() == 0 && thin.tryHold(newest, token))
            || tryLockInCore(ref, newest);
    if (isLocked && ClaimOwner.on(ref) != null) {
      release(ref, token, null, UNDECIDED);
      return false;
    }
    return isLocked;
  }

  private static boolean tryLockInCore(Ref ref, long newest) {
    if ((ref instanceof ThinRef thin && thin.isThin()) || !CoreRefs.tryLock(ref)) {
      return false;
    }
    if (CoreRefs.lockedVersion(ref) <= newest) {
      return true;
    }
    CoreRefs.unlock(ref);
    return false;
  }

  /** Whether the ref is thin, and has no validator, watch or minimum history. */
  static boolean isBare(Ref ref) {
    return ref instanceof ThinRef thin
        && thin.isThin()
        && ref.getMinHistory() == 0
        && !hasValidator(ref)
        && !hasWatches(ref);
  }

  /** Locks a ref with a token, if it is bare, free, unclaimed and no later than {@code newest}. */
  public static boolean tryLockBare(Ref ref, long newest, long token) {
    if (!(ref instanceof ThinRef thin && thin.tryHold(newest, token))) {
      return false;
    }
    // Asked under the lock: a sleeper adds its watch first and looks at the ref second.
    if (isBare(ref) && ClaimOwner.on(ref) == null) {
      return true;
    }
    thin.letGo();
    return false;
  }

  /**
   * Unlocks a ref, if it is locked with this token or by this thread in core's way. Unless the
   * point is {@link #UNDECIDED}, it stores the value first, keeping history by core's rule. It may
   * be repeated, so that a commit cut short by a stack overflow can be finished. The stores are
   * plain: unlocking releases them.
   */
  public static void release(Ref ref, long token, @Nullable Object value, long point) {
    if (ref instanceof ThinRef thin && thin.stamp() == token) {
      if (point != UNDECIDED) {
        if (BeforeImages.areWanted()) {
          BeforeImages.offer(ref, point);
        }
        thin.store(value, point);
      }
      thin.letGo();
    } else if (!(ref instanceof ThinRef thin && thin.isThin())) {
      CoreRefs.release(ref, value, point);
    }
  }

  /** Tries to lock the ref for about {@code nanos}. An interrupt may give up, and stays set. */
  public static boolean tryLock(Ref ref, long nanos) {
    boolean isThin = ref instanceof ThinRef thin && thin.isThin();
    return Spin.until(() -> version(ref) != LOCKED && tryLock(ref), isThin ? nanos : 0)
        || (!isThin && CoreRefs.tryLock(ref, nanos));
  }

  /** The value of a ref that this thread has locked. */
  public static @Nullable Object lockedValue(Ref ref) {
    return ref instanceof ThinRef thin && thin.isThin()
        ? thin.heldValue()
        : CoreRefs.lockedValue(ref);
  }

  /** The version of a ref that this thread has locked. */
  public static long lockedVersion(Ref ref) {
    return ref instanceof ThinRef thin && thin.isThin()
        ? thin.heldVersion()
        : CoreRefs.lockedVersion(ref);
  }

  /** Whether the ref has a watch. */
  public static boolean hasWatches(Ref ref) {
    IPersistentMap watches = watches(ref);
    return watches != PersistentHashMap.EMPTY && watches.count() > 0;
  }

  /** Whether the ref has a validator. */
  public static boolean hasValidator(Ref ref) {
    return (IFn) VALIDATOR.getVolatile((ARef) ref) != null;
  }

  /** Runs the ref's validator, if any, with core's errors. */
  public static void validate(Ref ref, @Nullable Object value) {
    IFn validator = (IFn) VALIDATOR.getVolatile((ARef) ref);
    if (validator != null) {
      try {
        Object unused = (Object) VALIDATE.invokeExact((Object) ref, (Object) validator, value);
      } catch (Throwable t) {
        throw Calls.rethrow(t);
      }
    }
  }

  static IPersistentMap watches(Ref ref) {
    return (IPersistentMap) WATCHES.getVolatile((ARef) ref);
  }
}
