package weft.faults;

import clojure.lang.LockingTransaction;
import clojure.lang.Ref;
import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import weft.Stm;
import weft.bridge.Cell;
import weft.bridge.ThinRef;
import weft.communicators.Communicator;
import weft.engine.Scope;
import weft.engine.WaitSet;
import weft.sleeping.Sleeper;

/** What finished transactions must not leave behind, read by reflection and not by the bridge. */
public final class Residue {
  private Residue() {}

  /** Everything left on a ref that no transaction is using. */
  public static List<String> on(Ref ref) {
    List<String> left = new ArrayList<>();
    ReentrantReadWriteLock lock = (ReentrantReadWriteLock) field(Ref.class, "lock", ref);
    long stamp = ref instanceof ThinRef ? stamp(ref) : 0;
    boolean isHeld = stamp >= 1L << 62 && stamp != Long.MAX_VALUE;
    if (isHeld || lock.isWriteLocked()) {
      left.add("write lock");
    }
    if (lock.getReadLockCount() > 0) {
      left.add("read lock");
    }
    if (isClaimed(ref)) {
      left.add("claim");
    }
    if (hasWaiter(ref)) {
      left.add("waiter");
    }
    if (ref instanceof Communicator && !list("accesses", ref).isEmpty()) {
      left.add("uncommitted access");
    }
    return left;
  }

  private static long stamp(Ref thin) {
    Object cell = field(ThinRef.class, "cell", thin);
    return (Long)
        (cell == null ? field(ThinRef.class, "stamp", thin) : field(Cell.class, "stamp", cell));
  }

  /** Everything left on this thread. */
  public static List<String> onThisThread() {
    return Stm.inTransaction() || Scope.current() != null ? List.of("transaction") : List.of();
  }

  /** Whether a transaction of either engine has a live claim on the ref. */
  public static boolean isClaimed(Ref ref) {
    return field(Ref.class, "tinfo", ref) instanceof LockingTransaction.Info info && info.running();
  }

  /** Whether a thread in {@code retry} is listening to the ref. */
  public static boolean hasWaiter(Ref ref) {
    for (Object watch : ref.getWatches()) {
      if (((java.util.Map.Entry<?, ?>) watch).getKey() instanceof Sleeper) {
        return true;
      }
    }
    return ref instanceof Communicator
        && !((WaitSet) field(Communicator.class, "waiters", ref)).isEmpty();
  }

  private static List<?> list(String name, Ref communicator) {
    return (List<?>) field(Communicator.class, name, communicator);
  }

  private static Object field(Class<?> owner, String name, Object instance) {
    try {
      Field field = owner.getDeclaredField(name);
      field.setAccessible(true);
      return field.get(instance);
    } catch (ReflectiveOperationException e) {
      throw new LinkageError(name, e);
    }
  }
}
