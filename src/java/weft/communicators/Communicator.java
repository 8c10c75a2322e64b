package weft.communicators;

import clojure.lang.IFn;
import clojure.lang.ISeq;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLongFieldUpdater;
import java.util.concurrent.atomic.AtomicReferenceFieldUpdater;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.bridge.Calls;
import weft.bridge.OutOfLine;
import weft.bridge.Refs;
import weft.bridge.ThinRef;
import weft.engine.Scope;
import weft.engine.Transaction;
import weft.engine.WaitSet;
import weft.reporting.Misuse;

/** A ref whose writes running transactions see at once. As a ref, it holds the committed value. */
public final class Communicator extends ThinRef {
  private static final AtomicReferenceFieldUpdater<Communicator, Version> VISIBLE =
      AtomicReferenceFieldUpdater.newUpdater(Communicator.class, Version.class, "visible");
  private static final AtomicReferenceFieldUpdater<Communicator, Version> COMMITTED =
      AtomicReferenceFieldUpdater.newUpdater(Communicator.class, Version.class, "committed");
  private static final AtomicLongFieldUpdater<Communicator> CHANGES =
      AtomicLongFieldUpdater.newUpdater(Communicator.class, "changes");

  /** Out of line, as core's {@code alter} is compiled once for ordinary refs and these alike. */
  private static final Function<Function<Block, @Nullable Object>, @Nullable Object> ACCESS =
      OutOfLine.<Function<Block, @Nullable Object>, @Nullable Object>unary(Block::access);

  static {
    // A block's first access may have little stack, and a class that fails to start stays broken.
    Object unused = List.of(Graph.LOCK, Cooperator.State.RUNNING);
  }

  /** The live cooperators' accesses. */
  final List<Access> accesses = new ArrayList<>(2);

  final WaitSet waiters = new WaitSet();
  private volatile Version committed;
  long writes;

  /** Whether to look for a {@link Crowd} among the accesses. */
  volatile boolean mayBeCrowded;

  /** What a read gives. Changed under the lock; a waiter watches it without. */
  volatile Version visible;

  /** Counts changes to {@link #visible}, so that one that an abort has reversed is noticed too. */
  volatile long changes;

  /** Makes a communicator. */
  public Communicator(@Nullable Object value) {
    super(value);
    committed = new Version(value, 0, null);
    visible = committed;
  }

  @Override
  public @Nullable Object deref() {
    Scope scope = Scope.current();
    if (scope == null ? !Transaction.isRunning() : scope.isSealed()) {
      return scope == null ? Refs.latest(this) : scope.latest(this);
    }
    return access(block -> block.read(this));
  }

  /** The last committed value, on which nothing comes to depend. */
  public @Nullable Object committedValue() {
    return committed.value;
  }

  @Override
  public @Nullable Object set(@Nullable Object value) {
    return access(block -> block.write(this, value));
  }

  /** Reads the communicator and sets it to a function of its value, in one block. */
  public @Nullable Object update(UnaryOperator<@Nullable Object> change) {
    return access(block -> block.write(this, change.apply(block.read(this))));
  }

  @Override
  public @Nullable Object alter(IFn f, @Nullable ISeq args) {
    return update(value -> Calls.apply(f, value, args));
  }

  @Override
  public @Nullable Object commute(IFn f, @Nullable ISeq args) {
    return alter(f, args); // Others see the result, so it cannot be provisional.
  }

  @Override
  public void touch() {
    access(block -> block.read(this)); // Every read of a communicator is validated.
  }

  private static @Nullable Object access(Function<Block, @Nullable Object> operation) {
    return ACCESS.apply(operation);
  }

  /** Makes a version the committed one. The lock's release orders this before the commit's end. */
  void commit(Version version, long point) {
    version.markCommitted(point);
    COMMITTED.lazySet(this, version);
  }

  /** Shows the newest version that is left after a commit or an abort. */
  void showNewest() {
    Version newest = null;
    for (int i = 0; i < accesses.size(); i++) {
      Version own = accesses.get(i).written;
      if (own != null && (newest == null || own.serial > newest.serial)) {
        newest = own;
      }
    }
    show(newest != null ? newest : committed);
  }

  // Release stores keep their order, which is all that a reader without the lock relies on. A
  // waiter registers under the lock, so it either sees them or is unparked.
  void show(Version version) {
    if (visible != version) {
      VISIBLE.lazySet(this, version);
      CHANGES.lazySet(this, changes + 1);
      Graph.noteChange();
      waiters.wakeAll();
    }
  }

  @Override
  public String toString() {
    return "communicator " + Misuse.describe(this);
  }
}
