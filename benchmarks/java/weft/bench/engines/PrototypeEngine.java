package weft.bench.engines;

import java.lang.invoke.VarHandle;
import java.util.Arrays;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicLongFieldUpdater;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import org.jspecify.annotations.Nullable;

/**
 * The limit of weft's protocol: a serializable STM with one clock, a read log and a lock for each
 * ref, and nothing else. Its transaction is passed to each access. It has no Clojure interop,
 * nesting, history, validators, watches or guarantee of progress.
 */
final class PrototypeEngine implements Engine<PrototypeEngine.Cell> {
  private static final long LOCKED = Long.MAX_VALUE;
  private static final AtomicLong CLOCK = new AtomicLong();
  private static final ThreadLocal<Log> LOG = ThreadLocal.withInitial(Log::new);
  private static final RuntimeException CONFLICT = new RuntimeException();

  /** As in weft, a log is replaced so that it stays young, where stores need no fence. */
  private static final int USES = 1 << 13;

  private final boolean usesCoreLocks;

  static class Cell {
    private static final AtomicLongFieldUpdater<Cell> STAMP =
        AtomicLongFieldUpdater.newUpdater(Cell.class, "stamp");

    volatile long stamp;
    @Nullable Object value;

    boolean tryLock(long version) {
      return STAMP.compareAndSet(this, version, LOCKED);
    }

    void unlock(long version) {
      STAMP.lazySet(this, version); // A release store: whoever sees the stamp sees the value.
    }

    long version() {
      return stamp;
    }
  }

  /** A cell under the kind of lock that core's transactions take, and weft must take with them. */
  private static final class CoreLockedCell extends Cell {
    private final ReentrantReadWriteLock lock = new ReentrantReadWriteLock();

    @Override
    boolean tryLock(long version) {
      boolean isLocked = lock.writeLock().tryLock();
      if (isLocked && stamp != version) {
        lock.writeLock().unlock();
        return false;
      }
      return isLocked;
    }

    @Override
    void unlock(long version) {
      super.unlock(version);
      lock.writeLock().unlock();
    }

    @Override
    long version() {
      return lock.isWriteLocked() ? LOCKED : stamp;
    }
  }

  private static final class Log {
    long snapshot;
    Cell[] reads = new Cell[64];
    int readCount;
    Cell[] writes = new Cell[16];
    @Nullable Object[] values = new Object[16];
    long[] versions = new long[16];
    int writeCount;
    int uses;

    /** The change of a block whose only write is a commute. It is run again under the lock. */
    @Nullable Change commuted;

    int indexOf(Cell cell) {
      int i = writeCount - 1;
      while (i >= 0 && writes[i] != cell) {
        i--;
      }
      return i;
    }

    boolean commit() {
      int locked = 0;
      long newest = commuted == null ? snapshot : LOCKED - 1;
      for (; locked < writeCount; locked++) {
        versions[locked] = writes[locked].version();
        if (versions[locked] > newest || !writes[locked].tryLock(versions[locked])) {
          break;
        }
      }
      if (commuted != null && locked == writeCount) {
        values[0] = commuted.apply(writes[0].value);
      }
      long point = locked == writeCount ? CLOCK.incrementAndGet() : 0;
      boolean isValid = point != 0;
      for (int i = 0; isValid && point != snapshot + 1 && i < readCount; i++) {
        isValid = reads[i].version() <= snapshot || indexOf(reads[i]) >= 0;
      }
      for (int i = 0; i < locked; i++) {
        if (isValid) {
          writes[i].value = values[i];
        }
        writes[i].unlock(isValid ? point : versions[i]);
      }
      return isValid;
    }
  }

  PrototypeEngine(boolean usesCoreLocks) {
    this.usesCoreLocks = usesCoreLocks;
  }

  @Override
  public Cell newRef(@Nullable Object value) {
    Cell cell = usesCoreLocks ? new CoreLockedCell() : new Cell();
    cell.value = value;
    return cell;
  }

  @Override
  public @Nullable Object get(@Nullable Object txn, Cell ref) {
    Log log = (Log) txn;
    int written = log.indexOf(ref);
    if (written >= 0) {
      return log.values[written];
    }
    long version = ref.version();
    Object value = ref.value;
    VarHandle.acquireFence(); // The plain load is bracketed by two of the version.
    if (version > log.snapshot || ref.version() != version) {
      throw CONFLICT;
    }
    if (log.readCount == log.reads.length) {
      log.reads = Arrays.copyOf(log.reads, 2 * log.readCount);
    }
    log.reads[log.readCount++] = ref;
    return value;
  }

  @Override
  public void set(@Nullable Object txn, Cell ref, @Nullable Object value) {
    Log log = (Log) txn;
    int slot = log.indexOf(ref);
    if (log.commuted != null) {
      throw new UnsupportedOperationException("The prototype writes nothing after a commute.");
    } else if (slot < 0) {
      slot = log.writeCount++;
      if (slot == log.writes.length) {
        log.writes = Arrays.copyOf(log.writes, 2 * slot);
        log.values = Arrays.copyOf(log.values, 2 * slot);
        log.versions = new long[2 * slot];
      }
      log.writes[slot] = ref;
    }
    log.values[slot] = value;
  }

  @Override
  public void update(@Nullable Object txn, Cell ref, Change change) {
    set(txn, ref, change.apply(get(txn, ref)));
  }

  /** Runs the change twice, as weft must: once for the block to see, and once to commit. */
  @Override
  public void commute(@Nullable Object txn, Cell ref, Change change) {
    Log log = (Log) txn;
    if (log.readCount + log.writeCount > 0) {
      throw new UnsupportedOperationException("The prototype commutes only as a first access.");
    }
    set(txn, ref, change.apply(ref.value)); // A racy read, of a value that is only provisional.
    log.commuted = change;
  }

  @Override
  public @Nullable Object peek(Cell ref) {
    return ref.value;
  }

  @Override
  public Object atomically(Body body) {
    Log log = LOG.get();
    if (++log.uses == USES) {
      LOG.remove();
    }
    while (true) {
      log.snapshot = CLOCK.get();
      log.readCount = 0;
      log.writeCount = 0;
      log.commuted = null;
      try {
        Object result = body.run(log);
        if (log.writeCount == 0 || log.commit()) {
          return result;
        }
      } catch (RuntimeException e) {
        if (e != CONFLICT) {
          throw e;
        }
      }
    }
  }
}
