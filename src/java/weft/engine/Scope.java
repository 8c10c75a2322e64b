package weft.engine;

import clojure.lang.Ref;
import java.util.function.BiFunction;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.bridge.Calls;
import weft.bridge.Cell;
import weft.bridge.OutOfLine;
import weft.bridge.Refs;
import weft.bridge.Signal;
import weft.bridge.StackProbe;
import weft.log.Changes;
import weft.log.ReadLog;
import weft.log.Write;
import weft.log.WriteSet;
import weft.reporting.Misuse;

/**
 * Where ref operations land: changes on top of a frozen start, which can be kept or dropped, and
 * reads, which count either way. Only the thread that runs a scope may use it, except to {@link
 * #stop} it.
 */
public final class Scope {
  private static final long NO_FAST_PATH = Long.MIN_VALUE;
  private static final long UNSEALED = Long.MAX_VALUE;

  private static final BiFunction<Scope, Ref, @Nullable Object> GET_REF =
      OutOfLine.<Scope, Ref, @Nullable Object>binary(Scope::getRef);
  private static final BiFunction<Scope, Cell, @Nullable Object> GET_CELL =
      OutOfLine.<Scope, Cell, @Nullable Object>binary(Scope::getCell);
  private static final OutOfLine.Ternary<Scope, Ref, @Nullable Object, @Nullable Object> SET_REF =
      OutOfLine.<Scope, Ref, @Nullable Object, @Nullable Object>ternary(Scope::setRef);
  private static final OutOfLine.Ternary<Scope, Cell, @Nullable Object, @Nullable Object> SET_CELL =
      OutOfLine.<Scope, Cell, @Nullable Object, @Nullable Object>ternary(Scope::setCell);

  final Attempt attempt;
  final WriteSet writes;
  private @Nullable ReadLog reads;

  private long path;

  /** On the fast path, a point that the snapshot has reached. It saves each read a hop. */
  long fastPoint = NO_FAST_PATH;

  /** Replaced at each change, so that a savepoint can keep the array. */
  Interceptor[] interceptors = Interceptor.NONE;

  /** Those of the interceptors that observe operations. */
  Interceptor[] observers = Interceptor.NONE;

  private @Nullable Abort unwinding;

  int openSavepoints;

  /** While the scope is sealed, the least id of a ref made since. Only those may be changed. */
  long sealedAt = UNSEALED;

  /** Set while a commuted function runs on a value that must not be replaced under it. */
  private boolean isCommuting;

  private volatile @Nullable Long stoppedAt;
  private @Nullable Grace grace;

  Scope(Attempt attempt, WriteSet writes, @Nullable ReadLog reads, long path) {
    this.attempt = attempt;
    this.writes = writes;
    this.reads = reads;
    this.path = path;
  }

  /** The scope that this thread is running, if it is in a weft transaction. */
  public static @Nullable Scope current() {
    return ThreadContext.current().scope;
  }

  /** The current scope, which {@code form} needs. */
  public static Scope running(String form) {
    Scope scope = current();
    if (scope == null) {
      throw Misuse.needsWeft(form);
    }
    return scope;
  }

  /** The current scope, ready for {@code form} to change it. */
  public static Scope require(String form) {
    Scope scope = running(form);
    StackProbe.require();
    scope.requireOpen(form);
    return scope;
  }

  boolean isOnFastPath() {
    return fastPoint != NO_FAST_PATH;
  }

  /**
   * The one rule for when operations may skip every check. Call it when any of its inputs change.
   */
  void deriveFastPath() {
    boolean isFast =
        attempt.isUnobserved() && observers.length == 0 && unwinding == null && !isSealed();
    fastPoint = isFast ? attempt.snapshot.point : NO_FAST_PATH;
  }

  // Ref operations. Only the usual case is in line, so that a plain transaction's compiled code
  // does not grow with whatever else the program has done.

  /** Reads a ref. */
  public @Nullable Object get(Ref ref) {
    Object value = isOnFastPath() && !writes.mayHold(ref) ? readUnwritten(ref) : Refs.UNREADABLE;
    return value != Refs.UNREADABLE ? value : GET_REF.apply(this, ref);
  }

  @SuppressWarnings("NullAway") // Only a root takes the fast path, and it always has a log.
  private @Nullable Object readUnwritten(Ref ref) {
    Object value = Refs.read(ref, fastPoint);
    if (value != Refs.UNREADABLE) {
      reads.add(ref);
    }
    return value;
  }

  /** Reads a cell's ref, on the fast path without touching that or making it. */
  public @Nullable Object get(Cell cell) {
    Object value = writes.mayHold(cell) ? Refs.UNREADABLE : readUnwritten(cell);
    return value != Refs.UNREADABLE ? value : GET_CELL.apply(this, cell);
  }

  @SuppressWarnings("NullAway") // As above.
  private @Nullable Object readUnwritten(Cell cell) {
    Object value = cell.read(fastPoint); // Off the fast path, that is older than every version.
    if (value != Refs.UNREADABLE) {
      reads.add(cell);
    }
    return value;
  }

  private @Nullable Object getCell(Cell cell) {
    Write write = writes.find(cell);
    Object value =
        write == null
            ? readUnwritten(cell)
            : isOnFastPath() && write.isSet() ? write.value() : Refs.UNREADABLE;
    return value != Refs.UNREADABLE ? value : getRef(cell.asRef());
  }

  private @Nullable Object getRef(Ref ref) {
    if (!isOnFastPath()) {
      beforeOperation();
      return getFrom(ref, writes.find(ref));
    }
    Write write = writes.find(ref);
    if (write != null) {
      return write.isDeferred() ? getFrom(ref, write) : write.value();
    }
    Object value = readUnwritten(ref);
    return value != Refs.UNREADABLE ? value : Reader.read(this, ref);
  }

  /** Reads a ref as it was in a state whose entry for it is {@code source}. */
  public @Nullable Object getFrom(Ref ref, @Nullable Write source) {
    Object value =
        source == null || source.isDeferred() ? getCommitted(ref, false) : source.value();
    if (source != null && source.isDeferred()) {
      value = Parts.edited(this, source, value);
    }
    for (Interceptor observer : observers) {
      observer.onRead(ref, source, value);
    }
    return value;
  }

  private @Nullable Object getCommitted(Ref ref, boolean isValidated) {
    beforeSharedRead(ref);
    attempt.claim(this, ref, isValidated);
    Object value = attempt.snapshot.read(ref, reads());
    if (value == Refs.UNREADABLE) {
      value = Reader.read(this, ref);
    }
    checkGently(); // A commit dooms whoever it invalidates before its writes can be read.
    return value;
  }

  /** The latest committed value of a ref, which is no part of the snapshot and is not logged. */
  public @Nullable Object latest(Ref ref) {
    beforeSharedRead(ref);
    return Reader.latest(this, ref);
  }

  void beforeSharedRead(Ref ref) {
    if (isSealed() && !isMadeUnderSeal(ref)) {
      leaveSeal("Reading a ref");
    }
  }

  private boolean isMadeUnderSeal(Ref ref) {
    return Refs.id(ref) >= sealedAt && Refs.version(ref) == 0;
  }

  private void leaveSeal(String operation) {
    for (Interceptor observer : observers) {
      observer.beforeLeavingSeal(operation);
    }
  }

  /** Sets a ref, and returns the value. */
  public @Nullable Object set(Ref ref, @Nullable Object value) {
    return writesUnchecked() && writes.trySet(ref, value) ? value : SET_REF.apply(this, ref, value);
  }

  /** The same for a cell's ref, on the fast path without making it. */
  public @Nullable Object set(Cell cell, @Nullable Object value) {
    return writesUnchecked() && writes.trySet(cell, value)
        ? value
        : SET_CELL.apply(this, cell, value);
  }

  private @Nullable Object setCell(Cell cell, @Nullable Object value) {
    if (!writesUnchecked()) {
      return setRef(cell.asRef(), value);
    }
    writes.set(cell, value);
    return value;
  }

  private @Nullable Object setRef(Ref ref, @Nullable Object value) {
    if (!beforeWrite(ref)) {
      return Commit.storePrivately(this, ref, value);
    }
    for (Interceptor observer : observers) {
      observer.onSet(ref, writes.find(ref));
    }
    writes.set(ref, value);
    return value;
  }

  private boolean writesUnchecked() {
    return isOnFastPath() && !attempt.snapshot.isPinned;
  }

  /** Commutes a ref, and returns its provisional value. */
  public @Nullable Object commute(Ref ref, UnaryOperator<@Nullable Object> change) {
    if (!beforeWrite(ref)) {
      return Commit.storePrivately(this, ref, change.apply(latest(ref)));
    }
    Write write = writes.find(ref);
    Object old = write != null ? write.value() : latest(ref);
    Object value = observers.length == 0 ? change.apply(old) : apply(change, ref, write, old);
    writes.commute(ref, change, value);
    return value;
  }

  /** A commute does not count as a read of its value, unless that value makes it throw. */
  private @Nullable Object apply(
      UnaryOperator<@Nullable Object> change,
      Ref ref,
      @Nullable Write write,
      @Nullable Object old) {
    boolean wasCommuting = isCommuting;
    isCommuting = true;
    try {
      return change.apply(old);
    } catch (Throwable t) {
      for (Interceptor observer : observers) {
        observer.onRead(ref, write, old);
      }
      throw t;
    } finally {
      isCommuting = wasCommuting;
    }
  }

  /** Returns false for a ref that sealed code has made for itself, which bypasses the write set. */
  boolean beforeWrite(Ref ref) {
    return writesUnchecked() || checkWrite(ref);
  }

  private boolean checkWrite(Ref ref) {
    beforeOperation();
    if (isMadeUnderSeal(ref)) {
      return false;
    }
    refuseIfSealed("Changing a ref");
    // A racy look, and only a short cut: the commit would find the stale read too.
    if (attempt.snapshot.isPinned && attempt.validatesReads() && !mustStop()) {
      attempt.doom(attempt.staleRead(ref));
      checkGently();
    }
    attempt.claim(this, ref, true);
    return true;
  }

  /** Makes the commit depend on the ref being unchanged, under either isolation. */
  public void ensure(Ref ref) {
    beforeOperation();
    Object unused = getCommitted(ref, true);
    if (!attempt.isSerializable) {
      attempt.snapshot.addEnsure(ref);
    }
    for (Interceptor observer : observers) {
      observer.onEnsure(ref);
    }
  }

  /** Adds an effect as {@link #afterCommit} does, but gives no interceptor a turn first. */
  public void addEffect(Runnable effect) {
    writes.addEffect(effect);
  }

  /** Holds back a send or a hook until the commit. */
  public void afterCommit(Runnable effect) {
    beforeOperation();
    writes.addEffect(effect);
  }

  void beforeOperation() {
    if (mustStop()) {
      checkGently();
    } else if (!isSealed() && !isCommuting) {
      try {
        for (Interceptor observer : observers) {
          observer.beforeOperation();
        }
      } catch (Error e) {
        if (!Signal.is(e) || !mustStop()) {
          throw e;
        }
        checkGently();
      }
    }
  }

  /** Throws the signal if it is due, and refuses {@code form} in a sealed scope. */
  public void requireOpen(String form) {
    check();
    beforeOperation();
    refuseIfSealed(form);
  }

  private void refuseIfSealed(String form) {
    if (isSealed()) {
      leaveSeal(form);
      throw Misuse.together(
          form,
          "a resolver, a commute function or a validator",
          "Those must be pure: move it to the transaction's body.");
    }
  }

  // Running user code

  /** Runs a body on this thread with this scope as the current one, and says how it ended. */
  public Outcome run(Supplier<? extends @Nullable Object> body) {
    ThreadContext thread = ThreadContext.current();
    Scope outer = thread.scope;
    try {
      thread.scope = this;
      boolean unused = outer != null || thread.proxy.open();
      return mustStop() ? Outcome.STOPPED : evaluate(body);
    } finally {
      thread.scope = outer; // The store comes first, as a stack overflow could prevent the call.
      if (outer == null) {
        thread.proxy.close();
      }
    }
  }

  Outcome evaluate(Supplier<? extends @Nullable Object> body) {
    try {
      Object value = body.get();
      settle();
      return Outcome.returned(value);
    } catch (Throwable t) {
      return Outcome.of(this, t);
    }
  }

  /** Throws on what user code threw, or if that does not count returns the signal to throw. */
  public Error passOn(Throwable thrown) {
    Throwable failure = Outcome.of(this, thrown).failure();
    if (failure != null) {
      throw Calls.rethrow(failure);
    }
    return Signal.INSTANCE;
  }

  /** Throws the signal if it is due, and has the interceptors make the scope's changes final. */
  public void settle() {
    check();
    if (!isSealed()) {
      for (Interceptor observer : observers) {
        observer.settle();
      }
    }
  }

  /** Calls user code that has to be pure. It may read any ref, and change only those it makes. */
  public <T extends @Nullable Object> T sealed(Supplier<T> pure) {
    long outer = sealedAt;
    try {
      seal();
      return pure.get();
    } finally {
      sealedAt = outer;
      deriveFastPath();
    }
  }

  void seal() {
    sealedAt = Math.min(sealedAt, Refs.nextId());
    fastPoint = NO_FAST_PATH;
  }

  /** Whether the scope is in a call of {@link #sealed}. */
  public boolean isSealed() {
    return sealedAt != UNSEALED;
  }

  // Stopping

  /** Whether the scope is unwinding, has been stopped, or belongs to a doomed attempt. */
  public boolean mustStop() {
    return unwinding != null || isStopped() || attempt.abort() != null;
  }

  /** Whether nothing that it does can reach code that goes on, even through a lazy value. */
  boolean isAbandoned() {
    return attempt.abort() != null || Grace.isLate(this);
  }

  /** Throws the signal if the scope must stop. */
  public void check() {
    if (mustStop()) {
      throw Grace.signal(this);
    }
  }

  /** The same, unless the signal would break a lazy value; see {@link Grace}. */
  void checkGently() {
    if (mustStop()) {
      grace = grace == null ? new Grace(this) : grace;
      if (unwinding != null || !grace.allowsOperation()) {
        throw Signal.INSTANCE;
      }
    }
  }

  /** Dooms the attempt, and returns the signal for the caller to throw. */
  public Error abort(Abort reason) {
    attempt.doom(reason);
    return reason.isLoss() ? Grace.signal(this) : Signal.INSTANCE;
  }

  /** Starts unwinding this scope alone, and returns the signal for the caller to throw. */
  public Error unwind(Abort reason) {
    fastPoint = NO_FAST_PATH; // Before any call, which a stack overflow could prevent.
    unwinding = unwinding == null ? reason : unwinding;
    return Signal.INSTANCE;
  }

  /** Why this scope alone is unwinding, if it is. */
  public @Nullable Abort unwinding() {
    return unwinding;
  }

  /** Gives a scope that is unwinding another reason to. */
  public void unwindInstead(Abort reason) {
    unwinding = reason;
  }

  /** Ends the unwinding, for the form that it was meant for. */
  public void stopUnwinding() {
    unwinding = null;
    grace = null;
    deriveFastPath();
  }

  /** Stops this scope for good, from any thread, while its attempt goes on. */
  public void stop() {
    stoppedAt = System.nanoTime();
  }

  /** Whether {@link #stop} has been called. */
  public boolean isStopped() {
    return stoppedAt != null;
  }

  /** When that was, by {@link System#nanoTime}. */
  public @Nullable Long stoppedAt() {
    return stoppedAt;
  }

  // For features

  /** The scope's interceptor of exactly this class, if it has one. */
  public <I extends Interceptor> @Nullable I interceptor(Class<I> type) {
    for (Interceptor interceptor : interceptors) {
      if (interceptor.getClass() == type) {
        return type.cast(interceptor);
      }
    }
    return null;
  }

  /** Installs an interceptor. */
  public void add(Interceptor interceptor) {
    observers = interceptor.observesOperations ? interceptor.addedTo(observers) : observers;
    interceptors = interceptor.addedTo(interceptors);
    deriveFastPath();
  }

  /** Removes an interceptor, if it is installed. */
  public void remove(Interceptor interceptor) {
    observers = interceptor.removedFrom(observers);
    interceptors = interceptor.removedFrom(interceptors);
    deriveFastPath();
  }

  /** Makes a scope that another thread may run. The snapshot must be shared by now. */
  public Scope child(Changes start, long step) {
    Scope child = new Scope(attempt, new WriteSet(start), null, pathAfter(step));
    for (Interceptor interceptor : interceptors) {
      Interceptor inherited = interceptor.forChild(child);
      if (inherited != null) {
        child.add(inherited);
      }
    }
    return child;
  }

  /** Makes the root of a {@linkplain Attempt#isTentative tentative} attempt. */
  public Scope tentativeChild(Changes start, long step) {
    return new Attempt(attempt, start, pathAfter(step)).root;
  }

  /** Names this child as if {@link #child} had made it for another step, which it goes on to. */
  public void moveTo(Scope parent, long step) {
    path = parent.pathAfter(step);
  }

  private long pathAfter(long step) {
    return (path + step) * 0x9E3779B97F4A7C15L + 1; // A hash: odd, and far from small multiples.
  }

  /** Marks the present moment, for as long as the scope lasts. Most forms use {@link Nested}. */
  public Savepoint savepoint() {
    Savepoint savepoint = new Savepoint(this);
    openSavepoints++;
    return savepoint;
  }

  /** Whether anything done so far could still be rolled back to a savepoint. */
  public boolean hasOpenSavepoint() {
    return openSavepoints > 0;
  }

  /** Whether any ref has been set or commuted. */
  public boolean hasWrites() {
    return !writes.isEmpty();
  }

  /** What the scope has done to the ref, if anything. */
  public @Nullable Write written(Ref ref) {
    return writes.find(ref);
  }

  /** Everything that the scope would commit now, frozen. */
  public Changes changes() {
    return writes.freeze();
  }

  /** Replaces that, with the result of a merge or with an earlier state. */
  public void replaceChanges(Changes changes) {
    writes.restore(changes);
  }

  /** This scope's read log. */
  public ReadLog reads() {
    if (reads == null) {
      reads = attempt.snapshot.newChildLog();
    }
    return reads;
  }

  /** The earliest of the interceptors' deadlines. */
  public @Nullable Deadline innerDeadline() {
    Deadline first = null;
    for (Interceptor interceptor : interceptors) {
      first = Deadline.earlier(first, interceptor.deadline());
    }
    return first;
  }

  /** Tells the scopes of one transaction apart, and is the same in each of its attempts. */
  public long path() {
    return path;
  }

  /** The attempt that this scope is part of. */
  public Attempt attempt() {
    return attempt;
  }

  /** Forgets the interceptors and unwinding of a root, for its attempt's reuse. */
  void clear() {
    interceptors = Interceptor.NONE;
    observers = Interceptor.NONE;
    unwinding = null;
    grace = null;
  }
}
