package weft.engine;

import clojure.lang.Ref;
import java.util.List;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.bridge.Headroom;
import weft.bridge.Refs;
import weft.log.Changes;
import weft.log.Footprint;
import weft.log.Lineage;
import weft.log.ReadLog;
import weft.log.Trie;
import weft.log.Write;
import weft.log.WriteSet;

/**
 * Where ref operations land: changes on top of a frozen start, which can be kept or dropped, and
 * reads, which count either way. Only the thread that runs a scope may use it.
 */
public final class Scope {
  /** Strong futures that come before the running code and have not been merged into it. */
  public interface Pending {
    /** Merges those that have finished, without waiting. */
    void poll();

    /** Merges them all, after which the scope's state is no longer speculative. */
    void settle();
  }

  /** A {@code txcommatomic} block that the scope is in. */
  public interface Enclosure {
    /** Called before the scope changes anything. */
    void beforeChange();

    /** Called after a read, which may have moved the snapshot. */
    void afterRead();

    /** The block's unpublished writes, which roll back with the scope. */
    @Nullable Trie drafts();

    /** Puts back an earlier result of {@link #drafts}. */
    void restore(@Nullable Trie drafts);
  }

  /** Why a scope is unwinding though its attempt may go on. */
  public enum Unwinding {
    /** The code called {@code retry}. */
    RETRY,
    /** A communicator that the enclosing block read has changed. */
    STALE_BLOCK
  }

  private static final long NOT_PLAIN = -1;

  final Attempt attempt;
  final WriteSet writes;
  final Runner runner = new Runner();
  private final Snapshot snapshot;
  private @Nullable ReadLog reads;

  /** While {@link #isPlain}, a point that the snapshot has reached. It saves each read a hop. */
  long plainPoint = NOT_PLAIN;

  /** Set while a resolver, commute function or validator runs on the engine's behalf. */
  boolean isSealed;

  @Nullable Unwinding unwinding;
  @Nullable Lineage lineage;

  /** This scope's lane in lineages, or zero if it has none yet. */
  long lane;

  @Nullable Footprint footprint;
  @Nullable Pending pending;
  @Nullable Enclosure enclosure;

  /** Set while a commute function has a value in hand that merging a future would outdate. */
  private boolean isCommuting;

  InnerTimeouts timeouts = InnerTimeouts.NONE;

  boolean hasSavepoint;
  private int publications;
  private @Nullable Savepoint retryTarget;

  /** The strand that runs this scope, unless it is a transaction's root. */
  @Nullable Strand strand;

  /** Makes the root scope of an attempt. */
  Scope(Attempt attempt) {
    this.attempt = attempt;
    this.snapshot = attempt.snapshot;
    this.writes = new WriteSet();
    this.reads = snapshot.reads;
  }

  /** Makes the scope of a strand. */
  Scope(Attempt attempt, Changes start, @Nullable Footprint footprint) {
    this.attempt = attempt;
    this.snapshot = attempt.snapshot;
    this.writes = new WriteSet(start);
    this.footprint = footprint;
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
    Headroom.require();
    scope.beforeChange(form);
    return scope;
  }

  /** Whether the ref may be passed to a scope directly. */
  public static boolean isOrdinary(Ref ref) {
    return ref instanceof WeftRef || ref.getClass() == Ref.class;
  }

  /** Whether operations can skip every check; see the package comment. */
  boolean isPlain() {
    return plainPoint != NOT_PLAIN;
  }

  void setPlain(boolean isPlain) {
    plainPoint = isPlain ? snapshot.point : NOT_PLAIN;
  }

  /** Reads a ref. */
  @SuppressWarnings("NullAway") // Only a root is plain, and it has its log from the start.
  public @Nullable Object get(Ref ref) {
    long point = plainPoint;
    if (point == NOT_PLAIN) {
      return getChecked(ref);
    }
    Write write = writes.find(ref);
    if (write != null) {
      return write.value();
    }
    Object value = Refs.read(ref, point);
    if (value == Refs.UNREADABLE) {
      return getNewer(ref);
    }
    reads.add(ref);
    return value;
  }

  private @Nullable Object getNewer(Ref ref) {
    Object value = Reader.read(this, ref);
    setPlain(isPlain());
    return value;
  }

  private @Nullable Object getChecked(Ref ref) {
    catchUp();
    Write write = writes.find(ref);
    Object value = write != null ? write.value() : getCommitted(ref);
    if (footprint != null) {
      footprint.recordRead(ref, write, value);
    }
    return value;
  }

  /** Reads a ref at the snapshot, whatever this scope has written. */
  @Nullable Object getCommitted(Ref ref) {
    attempt.claim(this, ref);
    Object value = attempt.hasStrands() ? snapshot.readShared(ref, reads()) : snapshot.read(ref);
    if (value == Refs.UNREADABLE) {
      value = Reader.read(this, ref);
    }
    check(); // A commit dooms the cooperators that it makes stale before its writes can be read.
    if (enclosure != null) {
      enclosure.afterRead();
    }
    return value;
  }

  /** Sets a ref, and returns the value. */
  public @Nullable Object set(Ref ref, @Nullable Object value) {
    if (!isPlain() || snapshot.isPinned) {
      beforeWrite(ref);
      if (footprint != null) {
        footprint.recordSet(ref, writes.find(ref));
      }
    }
    writes.set(ref, value);
    return value;
  }

  /** Commutes a ref, and returns its provisional value. */
  public @Nullable Object commute(Ref ref, UnaryOperator<@Nullable Object> change) {
    if (!isPlain() || snapshot.isPinned) {
      beforeWrite(ref);
    }
    Write write = writes.find(ref);
    Object old = write != null ? write.value() : Reader.latest(this, ref);
    Object value = footprint == null ? change.apply(old) : applyToGuess(ref, change, write, old);
    writes.commute(ref, change, value);
    return value;
  }

  /** A commute takes no value from a speculative state, unless that value makes it throw. */
  private @Nullable Object applyToGuess(
      Ref ref,
      UnaryOperator<@Nullable Object> change,
      @Nullable Write write,
      @Nullable Object old) {
    Footprint guesses = footprint;
    boolean wasCommuting = isCommuting;
    isCommuting = true;
    try {
      return change.apply(old);
    } catch (Throwable t) {
      if (guesses != null) {
        guesses.recordRead(ref, write, old);
      }
      throw t;
    } finally {
      isCommuting = wasCommuting;
    }
  }

  private void beforeWrite(Ref ref) {
    beforeChange("Changing a ref");
    // A racy look, and only a short cut: the commit would find the stale read too.
    if (snapshot.isPinned && attempt.isSerializable && !attempt.isTentative) {
      throw attempt.abortAsStale(this, ref);
    }
    attempt.claim(this, ref);
  }

  /** Makes the commit depend on the ref being unchanged, under either isolation. */
  public void ensure(Ref ref) {
    catchUp();
    Object unused = getCommitted(ref);
    if (!attempt.isSerializable) {
      snapshot.addEnsure(ref);
    }
    if (footprint != null) {
      footprint.recordEnsure(ref);
    }
  }

  /** Holds back a send or a hook until the commit. */
  public void afterCommit(Runnable effect) {
    if (!isSealed) {
      beforeChange("An effect");
    }
    writes.addEffect(effect);
  }

  /** Throws the signal if this scope must stop. */
  public void check() {
    if (unwinding != null || runner.isDropped() || attempt.abort() != null) {
      throw Signal.INSTANCE;
    }
  }

  private void catchUp() {
    check();
    if (pending != null && !isSealed && !isCommuting) {
      pending.poll();
    }
  }

  /** Refuses {@code form} where only reading is allowed, and throws the signal if it is due. */
  public void requireOpen(String form) {
    catchUp();
    if (isSealed) {
      throw Misuse.together(
          form,
          "a resolver, a commute function or a validator",
          "Those must be pure: move it to the transaction's body.");
    }
  }

  private void beforeChange(String form) {
    requireOpen(form);
    if (enclosure != null) {
      enclosure.beforeChange();
    }
  }

  /**
   * Runs a stretch of user code, and lets out only a result or exception that has been validated.
   */
  public <T extends @Nullable Object> T evaluate(Supplier<T> body) {
    T result;
    try {
      result = body.get();
    } catch (Throwable t) {
      settle();
      throw t;
    }
    // A resumable body commits before it returns, and no doom that comes after that counts.
    if (!isPlain() && !(strand == null && attempt.isCommitted)) {
      settle();
    }
    return result;
  }

  /** Waits for the pending strong futures and merges them, or throws the signal if it is due. */
  public void settle() {
    check();
    if (pending != null && !isSealed) {
      pending.settle();
    }
  }

  /** Dooms the attempt, and returns the signal for the caller to throw. */
  public Signal abort(Abort abort) {
    if (!isPlain()) {
      Headroom.require(); // For stopping the strands.
    }
    plainPoint = NOT_PLAIN;
    attempt.doom(abort);
    return Signal.INSTANCE;
  }

  /** Starts unwinding this scope alone, and returns the signal for the caller to throw. */
  public Signal unwind(Unwinding reason) {
    plainPoint = NOT_PLAIN;
    if (unwinding == null) {
      unwinding = reason;
    }
    return Signal.INSTANCE;
  }

  /** Why this scope is unwinding, if it is. */
  public @Nullable Unwinding unwinding() {
    return unwinding;
  }

  /** Says where a retry now unwinds to, with null for the scope's start; returns the old answer. */
  public @Nullable Savepoint retryTo(@Nullable Savepoint alternative) {
    Savepoint outer = retryTarget;
    retryTarget = alternative;
    return outer;
  }

  /**
   * Logs as read the commutes that a retry gives up: their provisional values may have caused it.
   */
  public void logAbandonedCommutes() {
    writes.forEachSince(
        retryTarget == null ? Changes.NONE : retryTarget.changes,
        write -> {
          if (!write.isSet()) {
            Object unused = getCommitted(write.ref());
          }
        });
  }

  /** Marks the present moment, at which nothing may be pending. */
  public Savepoint savepoint() {
    if (enclosure != null) {
      enclosure.beforeChange();
    }
    hasSavepoint = true;
    return new Savepoint(this);
  }

  /**
   * False if the scope has never had a savepoint, and so nothing done so far can be rolled back.
   */
  public boolean hasSavepoint() {
    return hasSavepoint;
  }

  /**
   * Drops the changes and strands since a savepoint, keeps the reads, and returns those strands.
   */
  public List<Strand> rollBack(Savepoint savepoint) {
    writes.restore(savepoint.changes);
    if (lineage != savepoint.lineage) {
      lineage = savepoint.lineage;
      lane = 0;
    }
    footprint = savepoint.footprint;
    pending = null;
    if (enclosure != null) {
      enclosure.restore(savepoint.drafts);
    }
    return runner.dropStrandsFrom(savepoint.strands);
  }

  /** Ends the unwinding, for the form that it was meant for. */
  public void stopUnwinding() {
    unwinding = null;
  }

  /** Whether a resolver, commute function or validator is running on the engine's behalf. */
  public boolean isSealed() {
    return isSealed;
  }

  @Nullable Deadline deadline() {
    return Deadline.earlier(attempt.deadline, timeouts.running);
  }

  /** The attempt that this scope is part of. */
  public Attempt attempt() {
    return attempt;
  }

  /** The strand that runs this scope, unless it is a transaction's root. */
  public @Nullable Strand strand() {
    return strand;
  }

  /** This scope's writes. */
  public WriteSet writes() {
    return writes;
  }

  /** This scope's read log. */
  public ReadLog reads() {
    if (reads == null) {
      reads = snapshot.newStrandLog();
    }
    return reads;
  }

  /** The latest committed value of a ref, outside the snapshot. */
  public @Nullable Object latest(Ref ref) {
    return Reader.latest(this, ref);
  }

  /** Where reads are recorded while the scope's state is speculative. */
  public @Nullable Footprint footprint() {
    return footprint;
  }

  /** The strong futures that have not been merged. */
  public @Nullable Pending pending() {
    return pending;
  }

  /** Says which futures are pending, and where to record reads meanwhile. */
  public void speculate(@Nullable Pending futures, @Nullable Footprint reads) {
    pending = futures;
    footprint = reads;
  }

  /** The block that this scope is in, if any. */
  public @Nullable Enclosure enclosure() {
    return enclosure;
  }

  /** How many blocks of this scope have published a communicator access. */
  public int publications() {
    return publications;
  }

  /** Counts one more. */
  public void notePublication() {
    publications++;
  }

  /** Enters a block, or with null leaves it. */
  public void enclose(@Nullable Enclosure block) {
    plainPoint = NOT_PLAIN;
    enclosure = block;
  }
}
