package weft.workers;

import java.util.Deque;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedDeque;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** The pool: one queue of jobs, first in first out, and as many workers as keep it moving. */
public final class Workers {
  static final int CORES = Runtime.getRuntime().availableProcessors();

  /** How many workers it takes to keep the other cores busy, beside a thread that is. */
  public static final int PARALLELISM = Math.max(1, CORES - 1);

  private static final long KEEP_ALIVE_NANOS = TimeUnit.SECONDS.toNanos(5);
  private static final long FIRST_PAUSE_NANOS = 250;
  private static final long LONGEST_PAUSE_NANOS = 8_000;
  private static final long STACK_BYTES = 16L << 20;

  private static final Queue<Job> QUEUE = new ConcurrentLinkedQueue<>();
  private static final Set<Worker> ALL = ConcurrentHashMap.newKeySet();
  private static final Deque<Worker> PARKED = new ConcurrentLinkedDeque<>();
  private static final AtomicInteger NAMES = new AtomicInteger();

  /** The workers that are neither parked nor waiting for a job. */
  private static final AtomicInteger AWAKE = new AtomicInteger();

  /** The other threads that are waiting for a job. */
  private static final AtomicInteger WAITING = new AtomicInteger();

  /** Whether a worker is watching the queue. It looks once more after it stops. */
  private static final AtomicBoolean WATCHED = new AtomicBoolean();

  /** How many jobs each thread is running inside one another, because it waits for them. */
  private static final ThreadLocal<int[]> NESTED = ThreadLocal.withInitial(() -> new int[1]);

  private Workers() {}

  /** Queues a job. Its submitter may still run it first. */
  public static void submit(Job job) {
    if (job.mayBeTakenBack()) {
      // Drops those taken back before it, here, where they are still in the cache.
      Job unused = nextJob();
    }
    QUEUE.add(job);
    if (!WATCHED.get()) {
      findWorker();
    }
  }

  /** Queues work that only a worker will run. */
  public static void execute(Runnable work) {
    submit(
        new Job() {
          @Override
          public boolean isTaken() {
            return false;
          }

          @Override
          public void run() {
            work.run();
          }
        });
  }

  /** Whether this thread is one of the pool's. */
  public static boolean isWorker() {
    return Thread.currentThread() instanceof Worker;
  }

  /** Runs a wait for a job, during which this thread leaves its core to a worker. */
  public static boolean whileWaiting(BooleanSupplier wait) {
    AtomicInteger count = isWorker() ? AWAKE : WAITING;
    int change = isWorker() ? -1 : 1;
    count.addAndGet(change);
    try {
      if (nextJob() != null) {
        findWorker();
      }
      return wait.getAsBoolean();
    } finally {
      count.addAndGet(-change);
    }
  }

  /** Runs a job on this thread, unless so many are nested here that its stack is at risk. */
  public static void tryRunHere(Runnable job) {
    int[] nested = NESTED.get();
    if (nested[0] < (isWorker() ? 256 : 16)) {
      try {
        nested[0]++;
        job.run();
      } finally {
        nested[0]--;
      }
    }
  }

  private static void findWorker() {
    int awake = AWAKE.get();
    if (awake < wanted()) {
      addWorker(awake >= PARALLELISM);
    }
    Monitor.arm();
  }

  private static int wanted() {
    return WAITING.get() > 0 ? CORES : PARALLELISM;
  }

  /**
   * Wakes or starts a worker. A stand-in has the core of a thread that waits, and only that long.
   */
  static void addWorker(boolean isStandIn) {
    Worker parked = PARKED.poll();
    if (parked == null) {
      new Worker(isStandIn).start();
    } else {
      parked.isStandIn = isStandIn;
      parked.called = true;
      LockSupport.unpark(parked);
    }
    // Counted last: if a stack overflow cuts this short, too low a count only adds a worker.
    AWAKE.incrementAndGet();
  }

  /** The oldest job that no thread has taken, if any. */
  static @Nullable Job nextJob() {
    Job job;
    while ((job = QUEUE.peek()) != null && job.isTaken()) {
      Job removed = QUEUE.poll();
      if (removed != null && removed != job && !removed.isTaken()) {
        QUEUE.add(removed); // Another thread had removed the head first.
      }
    }
    return job;
  }

  /** How many workers are not blocked, as far as the JVM can tell. */
  static long runnable() {
    return ALL.stream().filter(worker -> worker.getState() == Thread.State.RUNNABLE).count();
  }

  static final class Worker extends Thread {
    volatile boolean called;

    /** Published by the start of the thread, or by {@link #called}. */
    boolean isStandIn;

    /** How long it leaves a job that may be taken back. */
    private long pause = FIRST_PAUSE_NANOS;

    Worker(boolean isStandIn) {
      super(null, null, "weft-worker-" + NAMES.incrementAndGet(), STACK_BYTES, false);
      this.isStandIn = isStandIn;
      setDaemon(true);
      setContextClassLoader(Workers.class.getClassLoader()); // Not that of whoever made it.
    }

    @Override
    public void run() {
      ALL.add(this);
      try {
        while (isSurplus() ? park() : runNext() || watchQueue() || park()) {
          Thread.interrupted(); // A job's interrupt is not meant for the next one.
        }
      } finally {
        ALL.remove(this);
      }
    }

    /** Three busy threads on two cores would keep one another waiting for whole time slices. */
    private boolean isSurplus() {
      return isStandIn && AWAKE.get() > wanted();
    }

    private boolean runNext() {
      Job job = nextJob() == null ? null : QUEUE.poll();
      if (job == null) {
        return false;
      }
      if (!QUEUE.isEmpty()) {
        findWorker();
      }
      long start = System.nanoTime();
      try {
        job.run();
      } catch (Throwable unclaimed) {
        getUncaughtExceptionHandler().uncaughtException(this, unclaimed);
      }
      // A job that was over so soon would have been better left to its submitter.
      boolean wasTiny = System.nanoTime() - start < LONGEST_PAUSE_NANOS / 2;
      pause = wasTiny && job.mayBeTakenBack() ? LONGEST_PAUSE_NANOS : FIRST_PAUSE_NANOS;
      return true;
    }

    /**
     * Spins until there is a job to take. A task that is joined at once costs least on the thread
     * that forked it, so the more often that happens, the longer this keeps away from the queue.
     */
    private boolean watchQueue() {
      if (!WATCHED.compareAndSet(false, true)) {
        return false;
      }
      try {
        while (Spin.until(() -> QUEUE.peek() != null, 2 * Spin.BEFORE_PARKING_NANOS)) {
          Job seen = nextJob();
          if (seen != null && !seen.mayBeTakenBack()) {
            return true;
          }
          Spin.pause(pause);
          if (seen != null && !seen.isTaken()) {
            return true;
          }
          pause = Math.min(2 * pause, LONGEST_PAUSE_NANOS);
        }
        return false;
      } finally {
        WATCHED.set(false);
      }
    }

    /** Parks until there is work, or returns false when there has been none for long. */
    private boolean park() {
      called = false;
      PARKED.push(this);
      AWAKE.decrementAndGet();
      if (!QUEUE.isEmpty()) {
        findWorker();
      }
      long start = System.nanoTime();
      while (!called) {
        if (System.nanoTime() - start >= KEEP_ALIVE_NANOS) {
          // Already off the list means called, whether or not the flag has been set yet.
          return !PARKED.remove(this);
        }
        Thread.interrupted();
        LockSupport.parkNanos(KEEP_ALIVE_NANOS);
      }
      return true;
    }
  }
}
