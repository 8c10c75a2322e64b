package weft.engine;

import clojure.lang.Ref;
import java.lang.ref.WeakReference;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.bridge.CoreTransactionProxy;
import weft.workers.ThreadIds;

/** What one thread knows: the scope it is running, and an attempt to reuse. */
final class ThreadContext implements CoreTransactionProxy.Target {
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
   * slots, safely: one uses a context only if the final field says that it is its own.
   */
  private static final @Nullable ThreadContext[] RECENT = new ThreadContext[256];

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

  static ThreadContext current() {
    long id = ThreadIds.current();
    ThreadContext recent = RECENT[slot(id)];
    return recent != null && recent.threadId == id ? recent : CURRENT.get();
  }

  private static int slot(long threadId) {
    return (int) threadId & (RECENT.length - 1);
  }

  /** Makes the thread's context. A slot changes hands only here, so sharing one costs little. */
  private static ThreadContext make() {
    ThreadContext context = new ThreadContext();
    RECENT[slot(context.threadId)] = context;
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
