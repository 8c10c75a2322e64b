package weft.workers;

import java.util.concurrent.atomic.AtomicLong;

/**
 * A positive number below 2^62 - 1 for each thread, never reused, and quicker to get than a
 * thread-local.
 */
public final class ThreadIds {
  private static final AtomicLong SPARE = new AtomicLong(Long.MAX_VALUE / 2);
  private static final ThreadLocal<Long> OWN = ThreadLocal.withInitial(SPARE::decrementAndGet);

  /** A subclass of Thread may override getId to return anything. */
  private static final ClassValue<Boolean> HAS_JVM_ID =
      new ClassValue<>() {
        @Override
        protected Boolean computeValue(Class<?> type) {
          try {
            return type.getMethod("getId").getDeclaringClass() == Thread.class;
          } catch (NoSuchMethodException | LinkageError unknown) {
            return false;
          }
        }
      };

  private ThreadIds() {}

  /** This thread's number. */
  @SuppressWarnings("deprecation") // The replacement for getId is not in Java 17.
  public static long current() {
    Thread thread = Thread.currentThread();
    Class<?> type = thread.getClass();
    boolean isJvmId = type == Thread.class || HAS_JVM_ID.get(type);
    return isJvmId ? thread.getId() : OWN.get();
  }
}
