package weft.engine;

import clojure.lang.Ref;
import java.lang.ref.WeakReference;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.bridge.CoreTransactionProxy;
import weft.workers.ThreadIds;

/**
 * What one thread knows: the scope it is running, and an attempt to reuse. It refers to that thread
 * weakly, as it may outlive it in a slot.
 */
final class ThreadContext extends WeakReference<Thread> implements CoreTransactionProxy.Target {
  private static final ThreadLocal<ThreadContext> CURRENT =
      ThreadLocal.withInitial(ThreadContext::make);

  /**
   * A context is replaced after this many transactions so that it, its attempt and their logs stay
   * in the young generation, where storing a reference costs the collector no fence.
   */
  private static final int USES = 1 << 13;

  /** A thread that meets another's commit twice within this many attempts is at a hot spot. */
  private static final int HOT_SPOT_USES = 8;

  /**
   * A short cut past the thread-local, which would be much of a read's cost. Threads race on the
   * slots, safely: another's context shows either its own thread or none, and is not used.
   */
  private static final @Nullable ThreadContext[] RECENT = new ThreadContext[256];

  /** Quicker to compare than the referent, for a thread that cannot make its id up. */
  private final long threadId = ThreadIds.current();

  final CoreTransactionProxy proxy = new CoreTransactionProxy(this);
  @Nullable Scope scope;

  /**
   * Weak, because its logs are not wiped. The refs left in them stay alive only while this thread
   * is in another transaction, and only until the context is replaced.
   */
  private WeakReference<Attempt> spare = new WeakReference<>(null);

  private int uses;
  private int lastCollision = -HOT_SPOT_USES;

  private ThreadContext() {
    super(Thread.currentThread());
  }

  static ThreadContext current() {
    Thread thread = Thread.currentThread();
    if (thread.getClass() != Thread.class) {
      return ofSubclass(thread);
    }
    long id = id(thread);
    ThreadContext recent = RECENT[slot(id)];
    return recent != null && recent.threadId == id ? recent : CURRENT.get();
  }

  /** Most pools have a subclass of Thread. Its id may be made up, and serves only as a hash. */
  private static ThreadContext ofSubclass(Thread thread) {
    ThreadContext recent = RECENT[slot(id(thread))];
    return recent != null && recent.refersTo(thread) ? recent : CURRENT.get();
  }

  private static int slot(long threadId) {
    return (int) threadId & (RECENT.length - 1);
  }

  @SuppressWarnings("deprecation") // The replacement for getId is not in Java 17.
  private static long id(Thread thread) {
    return thread.getId();
  }

  /** Makes the thread's context. A slot changes hands only here, so sharing one costs little. */
  private static ThreadContext make() {
    ThreadContext context = new ThreadContext();
    // Any other number comes from a thread-local, and the attempt's lock token must go with that.
    if (context.threadId == id(Thread.currentThread())) {
      RECENT[slot(context.threadId)] = context;
    }
    return context;
  }

  /** A cleared attempt, for a thread that is not in a transaction. */
  Attempt attempt() {
    Attempt attempt = spare.get();
    if (attempt == null || !attempt.isCleared) {
      attempt = new Attempt();
      spare = new WeakReference<>(attempt);
    }
    return attempt;
  }

  /** Takes back an attempt that is over. */
  void recycle(Attempt used) {
    used.clearIfReusable();
    countUse();
  }

  /** Counts an attempt that is over and has been cleared. */
  void countUse() {
    if (++uses == USES) {
      CURRENT.set(make());
    }
  }

  /**
   * Notes that the thread has met another's commit, and returns whether it is at a hot spot. Only
   * there does it pay to wait longer than the commit takes.
   */
  static boolean collidesAgain() {
    ThreadContext thread = current();
    boolean isHot = thread.uses - thread.lastCollision < HOT_SPOT_USES;
    thread.lastCollision = thread.uses;
    return isHot;
  }

  @SuppressWarnings("NullAway") // The proxy is open only while there is a scope.
  private Scope scope() {
    return scope;
  }

  /** A pool that erases thread-locals between jobs leaves this context only in its slot. */
  @Override
  public void onInstall() {
    CURRENT.set(this);
  }

  @Override
  public @Nullable Object get(Ref ref) {
    return scope().get(ref);
  }

  @Override
  public @Nullable Object set(Ref ref, @Nullable Object value) {
    return scope().set(ref, value);
  }

  @Override
  public @Nullable Object commute(Ref ref, UnaryOperator<@Nullable Object> change) {
    return scope().commute(ref, change);
  }

  @Override
  public void ensure(Ref ref) {
    scope().ensure(ref);
  }

  @Override
  public void afterCommit(Runnable effect) {
    scope().afterCommit(effect);
  }
}
