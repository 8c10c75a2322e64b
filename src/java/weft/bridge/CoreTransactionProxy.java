package weft.bridge;

import clojure.lang.AFn;
import clojure.lang.Agent;
import clojure.lang.IFn;
import clojure.lang.ISeq;
import clojure.lang.LockingTransaction;
import clojure.lang.LockingTransaction.Info;
import clojure.lang.Ref;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.VarHandle;
import java.util.concurrent.Callable;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * Stands in for core's transaction on one thread, so that {@code deref}, {@code alter}, {@code
 * io!}, {@code send} and a nested core {@code dosync} all reach weft.
 *
 * <p>The stand-in stays in core's thread-local between transactions, which is cheaper than putting
 * it there each time. It steps aside whenever core starts a transaction of its own.
 */
public final class CoreTransactionProxy {
  /** Where the thread's ref operations go while the proxy is open. */
  public interface Target {
    /** Called when the proxy is put in core's thread-local, from which it had been absent. */
    void onInstall();

    /** Reads a ref. */
    @Nullable Object get(Ref ref);

    /** Sets a ref, and returns the value. */
    @Nullable Object set(Ref ref, @Nullable Object value);

    /** Commutes a ref, and returns its provisional value. */
    @Nullable Object commute(Ref ref, UnaryOperator<@Nullable Object> change);

    /** Protects a ref from other transactions' writes. */
    void ensure(Ref ref);

    /** Holds back an effect until the commit. */
    void afterCommit(Runnable effect);
  }

  @SuppressWarnings("unchecked")
  static final ThreadLocal<@Nullable LockingTransaction> CURRENT =
      (ThreadLocal<@Nullable LockingTransaction>)
          Internals.constant(LockingTransaction.class, "transaction", ThreadLocal.class);

  static final VarHandle INFO = Internals.field(LockingTransaction.class, "info", Info.class);
  static final Class<?> AGENT_ACTION = Internals.hiddenClass("clojure.lang.Agent$Action");

  private static final MethodHandle DISPATCH =
      Internals.method(Agent.class, "dispatchAction", AGENT_ACTION);
  private static final MethodHandle NEW_STAND_IN = ProxyClass.constructor();

  /** Core takes any non-null info to mean that a transaction is running. */
  private static final Info OPEN = new Info(Claim.RUNNING, 0);

  private final Target target;
  private final LockingTransaction standIn;
  private @Nullable LockingTransaction displaced;
  private boolean isSuspended;

  /** Makes a proxy for the current thread. */
  public CoreTransactionProxy(Target target) {
    this.target = target;
    Function<Ref, @Nullable Object> get = target::get;
    BiFunction<Ref, @Nullable Object, @Nullable Object> set = target::set;
    IFn commute =
        new AFn() {
          @Override
          public @Nullable Object invoke(Object ref, Object f, @Nullable Object args) {
            return target.commute((Ref) ref, value -> Calls.apply((IFn) f, value, (ISeq) args));
          }
        };
    Consumer<Ref> ensure = target::ensure;
    Consumer<Object> send = action -> target.afterCommit(() -> dispatch(action));
    Function<Callable<?>, @Nullable Object> runInCore =
        body -> isSuspended ? runResumed(body) : runInCore(body);
    try {
      standIn =
          (LockingTransaction) NEW_STAND_IN.invoke(get, set, commute, ensure, send, runInCore);
    } catch (Throwable t) {
      throw Calls.rethrow(t);
    }
  }

  /** Starts routing to the target, or returns false if a core transaction is running. */
  public boolean open() {
    LockingTransaction current = CURRENT.get();
    if (current != standIn) {
      if (current != null && (Info) INFO.get(current) != null) {
        return false;
      }
      // Core's transaction is between attempts, or running its watches: it may need its place back.
      displaced = current != null && current.getClass() != standIn.getClass() ? current : null;
      CURRENT.set(standIn);
      target.onInstall();
    }
    INFO.set(standIn, OPEN); // Plain: no other thread sees the stand-in.
    return true;
  }

  /** Stops routing. */
  public void close() {
    INFO.set(standIn, (Info) null);
    if (displaced != null) {
      CURRENT.set(displaced);
      displaced = null;
    }
  }

  /**
   * Lets Clojure see no transaction, so that {@code io!} is allowed. A core {@code dosync} still
   * goes to the target: a real one would share this thread's locks.
   */
  public void suspend() {
    isSuspended = true;
    INFO.set(standIn, (Info) null);
  }

  /** Ends that. */
  public void resume() {
    isSuspended = false;
    INFO.set(standIn, OPEN);
  }

  /** Whether it is between {@link #suspend} and {@link #resume}. */
  public boolean isSuspended() {
    return isSuspended;
  }

  /** Runs the body of a {@code dosync} that began while it was suspended. */
  public <T extends @Nullable Object> T runResumed(Callable<T> body) {
    try {
      resume();
      return body.call();
    } catch (Exception e) {
      throw Calls.rethrow(e);
    } finally {
      suspend();
    }
  }

  /** Whether a transaction of either engine is running on this thread. */
  public static boolean inTransaction() {
    return LockingTransaction.isRunning();
  }

  static boolean inCoreTransaction() {
    LockingTransaction current = CURRENT.get();
    Info info = current == null ? null : (Info) INFO.get(current);
    return info != null && info != OPEN;
  }

  private static @Nullable Object runInCore(Callable<?> body) {
    LockingTransaction standIn = CURRENT.get();
    CURRENT.set(null);
    try {
      return LockingTransaction.runInTransaction(body);
    } catch (Exception e) {
      throw Calls.rethrow(e);
    } finally {
      CURRENT.set(standIn);
    }
  }

  private static void dispatch(Object action) {
    try {
      Object unused = (Object) DISPATCH.invokeExact(action);
    } catch (Throwable t) {
      throw Calls.rethrow(t);
    }
  }
}
