package weft.workers;

import static org.junit.jupiter.api.Assertions.assertEquals;

import com.sun.management.ThreadMXBean;
import java.lang.management.ManagementFactory;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

class StealableJobTest {
  private static final ThreadMXBean THREADS = (ThreadMXBean) ManagementFactory.getThreadMXBean();

  /** What this thread allocates in finishing a job that ends only once it has parked. */
  private static long allocatedWhileFinishing() throws InterruptedException {
    Thread owner = Thread.currentThread();
    CountDownLatch started = new CountDownLatch(1);
    CountDownLatch finishing = new CountDownLatch(1);
    StealableJob job =
        new StealableJob(
            () -> {
              started.countDown();
              while (finishing.getCount() > 0 || owner.getState() != Thread.State.TIMED_WAITING) {
                Thread.yield();
              }
            });
    job.offer();
    started.await();
    finishing.countDown();
    long before = THREADS.getCurrentThreadAllocatedBytes();
    job.finish();
    return THREADS.getCurrentThreadAllocatedBytes() - before;
  }

  /** A commit finishes such a job while it holds locks, which a full heap must not leave held. */
  @Test
  @Timeout(value = 30, unit = TimeUnit.SECONDS)
  void finishingAllocatesNothing() throws InterruptedException {
    long least = Long.MAX_VALUE;
    for (int i = 0; i < 3; i++) {
      least = Math.min(least, allocatedWhileFinishing()); // The first run also links the code.
    }
    assertEquals(0, least);
  }
}
