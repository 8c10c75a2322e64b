package weft.bridge;

import clojure.lang.Ref;
import clojure.lang.Ref.TVal;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.VarHandle;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import org.jspecify.annotations.Nullable;

/** The operations of {@link Refs} on core's own fields: a read-write lock and a ring of values. */
final class CoreRefs {
  private static final VarHandle LOCK =
      Internals.field(Ref.class, "lock", ReentrantReadWriteLock.class);
  private static final VarHandle FAULTS = Internals.field(Ref.class, "faults", AtomicInteger.class);
  private static final VarHandle NEWEST = Internals.field(Ref.class, "tvals", TVal.class);
  private static final VarHandle VALUE = Internals.field(TVal.class, "val", Object.class);
  private static final VarHandle POINT = Internals.field(TVal.class, "point", long.class);
  private static final VarHandle PRIOR = Internals.field(TVal.class, "prior", TVal.class);
  private static final VarHandle NEXT = Internals.field(TVal.class, "next", TVal.class);
  private static final MethodHandle LINK_AFTER =
      Internals.find(
          TVal.class,
          lookup ->
              lookup.unreflectConstructor(
                  TVal.class.getDeclaredConstructor(Object.class, long.class, TVal.class)));

  private CoreRefs() {}

  // A sequence lock made of the write lock and the point. The plain loads race only with a commit
  // that locked after the first check, and so ticked past the snapshot. If any of its stores was
  // seen, then after the fence it either still holds the lock or has changed the node or its point.
  static @Nullable Object read(Ref ref, long snapshot) {
    ReentrantReadWriteLock lock = lock(ref);
    if (isLockedByOther(lock)) {
      return Refs.UNREADABLE;
    }
    TVal newest = newest(ref);
    long point = point(newest);
    Object value = value(newest);
    VarHandle.acquireFence();
    boolean steady = !isLockedByOther(lock) && newest(ref) == newest && point(newest) == point;
    // A node that a racing commit has just made may show its default point, but not to a second
    // look made after that commit unlocked.
    return steady && point <= snapshot ? value : Refs.UNREADABLE;
  }

  static long version(Ref ref) {
    ReentrantReadWriteLock lock = lock(ref);
    if (isLockedByOther(lock)) {
      return Refs.LOCKED;
    }
    // The same sequence lock as a read, lest a recycled node show an old point.
    TVal newest = newest(ref);
    long point = point(newest);
    VarHandle.acquireFence();
    boolean steady = !isLockedByOther(lock) && newest(ref) == newest && point(newest) == point;
    return steady ? point : Refs.LOCKED;
  }

  private static boolean isLockedByOther(ReentrantReadWriteLock lock) {
    return lock.isWriteLocked() && !lock.isWriteLockedByCurrentThread();
  }

  static @Nullable Object latest(Ref ref) {
    Object value = read(ref, Refs.now());
    if (value != Refs.UNREADABLE) {
      return value;
    }
    StackProbe.require();
    Lock shared = lock(ref).readLock();
    shared.lock();
    try {
      return lockedValue(ref);
    } finally {
      shared.unlock();
    }
  }

  // The plain loads are bracketed by two looks at the version, as in a read. A racing commit can
  // leave the ring in any shape, so the walk ends where the points stop falling.
  static @Nullable Object readHistory(Ref ref, long snapshot, boolean asksForMore) {
    long version = version(ref);
    Object found = Refs.UNREADABLE;
    long later = Long.MAX_VALUE;
    TVal node = newest(ref);
    while (node != null && later > snapshot) {
      long point = point(node);
      if (point >= later) {
        break;
      }
      found = point <= snapshot ? value(node) : found;
      later = point;
      node = (TVal) PRIOR.get(node);
    }
    VarHandle.acquireFence();
    if (version == Refs.LOCKED || version(ref) != version) {
      return Refs.BUSY;
    } else if (found != Refs.UNREADABLE) {
      return found;
    }
    if (asksForMore) {
      faults(ref).incrementAndGet();
    }
    return Refs.UNREADABLE;
  }

  static boolean tryLock(Ref ref) {
    StackProbe.requireSome(); // For storing and unlocking, which may not be compiled yet.
    return lock(ref).writeLock().tryLock();
  }

  static boolean tryLock(Ref ref, long nanos) {
    StackProbe.requireSome();
    try {
      return lock(ref).writeLock().tryLock(nanos, TimeUnit.NANOSECONDS);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return false;
    }
  }

  static void unlock(Ref ref) {
    release(ref, null, Refs.UNDECIDED);
  }

  static void release(Ref ref, @Nullable Object value, long point) {
    ReentrantReadWriteLock lock = lock(ref);
    if (lock.isWriteLockedByCurrentThread()) {
      if (point != Refs.UNDECIDED) {
        // If this call repeats one that overflowed the stack, the old value may be gone already.
        if (BeforeImages.areWanted() && lockedValue(ref) != value) {
          BeforeImages.offer(ref, point);
        }
        publish(ref, value, point);
      }
      lock.writeLock().unlock();
    }
  }

  static @Nullable Object lockedValue(Ref ref) {
    return value(newest(ref));
  }

  static long lockedVersion(Ref ref) {
    return point(newest(ref));
  }

  /** Fills in the only node of a ref whose fields no other thread is using yet. */
  static void initialize(Ref ref, @Nullable Object value, long point) {
    VALUE.set(newest(ref), value);
    POINT.set(newest(ref), point);
  }

  static void shareNewest(Ref from, Ref to) {
    NEWEST.set(to, newest(from));
  }

  private static void publish(Ref ref, @Nullable Object value, long point) {
    TVal newest = newest(ref);
    if (point(newest) == point) {
      return;
    }
    TVal node = (TVal) NEXT.get(newest);
    TVal added = point(node) != point ? tryToGrow(ref, newest, value, point) : null;
    if (added != null) {
      node = added;
      faults(ref).set(0);
    } else {
      VALUE.set(node, value);
      POINT.set(node, point);
    }
    if (node != newest) {
      NEWEST.set(ref, node);
    }
  }

  private static boolean wantsMoreHistory(Ref ref, TVal newest) {
    int wanted = ref.getMinHistory();
    if (faults(ref).get() > 0) {
      wanted = Math.max(wanted, ref.getMaxHistory());
    }
    TVal node = newest;
    for (int kept = 0; kept < wanted; kept++) {
      node = (TVal) NEXT.get(node);
      if (node == newest) {
        return true;
      }
    }
    return false;
  }

  /** The new node, or null: history is optional, and a commit that is publishing must finish. */
  private static @Nullable TVal tryToGrow(
      Ref ref, TVal newest, @Nullable Object value, long point) {
    try {
      if (!wantsMoreHistory(ref, newest)) {
        return null;
      }
      return (TVal) LINK_AFTER.invokeExact(value, point, newest);
    } catch (Throwable outOfStackOrMemory) {
      return null;
    }
  }

  static ReentrantReadWriteLock lock(Ref ref) {
    return (ReentrantReadWriteLock) LOCK.get(ref);
  }

  static AtomicInteger faults(Ref ref) {
    return (AtomicInteger) FAULTS.get(ref);
  }

  private static TVal newest(Ref ref) {
    return (TVal) NEWEST.get(ref);
  }

  private static long point(TVal node) {
    return (long) POINT.get(node);
  }

  private static @Nullable Object value(TVal node) {
    return (Object) VALUE.get(node);
  }
}
