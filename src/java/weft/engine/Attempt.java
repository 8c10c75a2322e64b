package weft.engine;

import clojure.lang.Ref;
import java.util.List;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.Isolation;
import weft.TxOptions;
import weft.bridge.Claim;
import weft.bridge.Headroom;
import weft.bridge.Refs;
import weft.log.Chain;
import weft.log.Changes;
import weft.workers.Alarms;

/**
 * One run of a transaction's body, from its snapshot to its commit or abort.
 *
 * <p>The plain fields are written by the root's thread before any other thread learns of the
 * attempt, or while no strand is running.
 */
public final class Attempt {
  /** A doomed root gets this long to notice by itself before it is interrupted. */
  private static final long GRACE_NANOS = 200_000_000;

  /** After more reads than this, the thread does not keep the log for its next transaction. */
  private static final int REUSABLE_READS = 1 << 14;

  final Snapshot snapshot = new Snapshot();
  final Commit commit = new Commit(this);
  Scope root = new Scope(this);
  final QuickCommit quickCommit = new QuickCommit(this, root.writes);

  boolean isCleared = true;
  boolean isSerializable = true;

  /** Whether this is the first run of a weak future, which never commits by itself. */
  boolean isTentative;

  /**
   * Set by the committing thread; a cooperator's is ordered by the lock on the dependency graph.
   */
  boolean isCommitted;

  /** The watch notifications that this attempt's commit owes. */
  @Nullable Chain<Runnable> notifications;

  @Nullable Deadline deadline;

  private TxOptions options = TxOptions.DEFAULT;
  private long birth;
  private @Nullable Contention contention;
  private @Nullable Claim claim;

  /** Non-null once the attempt has strands. */
  private @Nullable AtomicLong ids;

  /** The root's thread, if it touched a communicator before there were strands. */
  private @Nullable Thread cooperatingThread;

  private Attempt outermost = this;
  private @Nullable Future<?> timeoutAlarm;
  private volatile @Nullable Future<?> rootAlarm;
  private volatile @Nullable Cooperation cooperation;
  private volatile @Nullable Abort abort;
  private volatile boolean isEnded;

  /** Starts a transaction's first attempt. */
  void begin(TxOptions given) {
    isCleared = false;
    if (options != given || deadline != null) {
      deadline = Deadline.startingNow(given);
      isSerializable = given.isolation() == Isolation.SERIALIZABLE;
      options = given;
    }
    long now = Refs.now();
    birth = now;
    snapshot.point = now;
    root.plainPoint = now;
  }

  /** Starts a later attempt. */
  void begin(Contention history) {
    begin(history.options);
    contention = history;
    deadline = history.deadline;
    birth = history.birth;
    claim = history.claimIfDue();
    root.setPlain(claim == null);
    if (claim != null) {
      Headroom.require(); // For releasing it.
    }
  }

  /**
   * Makes the attempt of a weak future's first run, which reads at this one's snapshot for good.
   */
  Attempt tentative() {
    Attempt run = new Attempt();
    run.options = options;
    run.isSerializable = isSerializable;
    run.isTentative = true;
    run.outermost = outermost;
    run.ids = ids;
    run.snapshot.point = snapshot.point();
    run.snapshot.isPinned = true;
    return run;
  }

  /** Prepares for strands. The first call is on the root's thread. */
  void share() {
    if (!hasStrands()) {
      ids = new AtomicLong();
      root.setPlain(false);
      root.runner.enter();
      Deadline due = deadline;
      if (due != null) {
        // The root may be running a blocked task itself, and so be in no wait that could time out.
        timeoutAlarm = Alarms.after(Deadline.nanosLeft(due), () -> doom(due.abort()));
      }
    }
  }

  boolean hasStrands() {
    return ids != null;
  }

  /** A number for a task or a lane, unique in this attempt. */
  @SuppressWarnings("NullAway") // Only an attempt with strands asks.
  public long nextId() {
    return ids.incrementAndGet();
  }

  /** The attempt's cooperation, made on first use. */
  public Cooperation cooperate(Function<Attempt, Cooperation> make) {
    if (!hasStrands()) {
      root.setPlain(false);
      cooperatingThread = Thread.currentThread();
      return makeOnce(make);
    }
    synchronized (this) {
      return makeOnce(make);
    }
  }

  private Cooperation makeOnce(Function<Attempt, Cooperation> make) {
    Cooperation made = cooperation;
    if (made == null) {
      made = make.apply(this);
      cooperation = made;
    }
    return made;
  }

  /** The attempt's cooperation, if it has touched a communicator. */
  public @Nullable Cooperation cooperation() {
    return cooperation;
  }

  /** Why the attempt is doomed, if it is. */
  public @Nullable Abort abort() {
    return abort;
  }

  /** Dooms the attempt, from any thread, and wakes its scopes. The first reason stands. */
  public void doom(Abort reason) {
    synchronized (this) {
      if (abort != null) {
        return;
      }
      abort = reason;
    }
    if (hasStrands()) {
      Runner.visit(
          root.runner.strandsFrom(0),
          strand -> {
            if (strand.kind == Strand.Kind.TENTATIVE) {
              return false;
            }
            strand.scope.runner.interrupt();
            return true;
          });
      // The root may be blocked on something that a stopped task was to provide.
      rootAlarm = Alarms.after(GRACE_NANOS, this::interruptIfDoomed);
      root.runner.unpark();
    } else if (cooperatingThread != Thread.currentThread()) {
      LockSupport.unpark(cooperatingThread);
    }
  }

  private void interruptIfDoomed() {
    synchronized (root.runner) {
      if (abort != null) {
        root.runner.interrupt();
      }
    }
  }

  /** Dooms an attempt whose snapshot is pinned, blaming a stale read or else {@code suspect}. */
  public Signal abortAsStale(Scope scope, Ref suspect) {
    long point = snapshot.point();
    Ref stale = isTentative ? null : snapshot.findRead(ref -> Snapshot.isStale(ref, point, 0));
    return scope.abort(new Abort(AbortCause.STALE_READ, stale != null ? stale : suspect));
  }

  /** Moves the snapshot past a commit that the scope has seen, or dooms the attempt. */
  public void catchUpWith(Scope scope, Ref seen, long point) {
    boolean isPast = !hasStrands() && point <= snapshot.point;
    if (!(isPast || snapshot.extendTo(point, hasPriority())) || snapshot.isPinned) {
      throw abortAsStale(scope, seen);
    }
  }

  /** Whether the attempt has a live claim on everything it has used. */
  public boolean hasPriority() {
    return claim != null && claim.isLive();
  }

  /** Gives up the attempt's claims. It goes on, as likely to conflict as any other. */
  public void dropPriority() {
    if (claim != null) {
      claim.release();
    }
  }

  @Nullable Claim claim() {
    return claim;
  }

  /** Claims the ref if the attempt has priority. */
  void claim(Scope scope, Ref ref) {
    if (claim != null && !claim.isOn(ref)) {
      contention().claim(scope, claim, ref);
    }
  }

  /** Commits what the root holds, or dooms the attempt. Does nothing if it has committed. */
  void tryCommit() {
    if (isCommitted) {
      return;
    }
    if (root.isPlain()) {
      if (quickCommit.tryCommit(snapshot.point, isSerializable)) {
        return;
      }
    } else {
      if (hasStrands()) {
        Strand.requireJoined(root);
        Strand.awaitStopped(root.runner.strandsFrom(0));
      }
      root.check();
      if (claim != null) {
        // A weak future's writes arrive unclaimed. A communicator's are added later.
        root.writes.forEachSince(Changes.NONE, write -> claim(root, write.ref()));
      }
      if (cooperation != null) {
        cooperation.commit();
        return;
      }
    }
    if (root.writes.isEmpty() && isSerializable) {
      isCommitted = true; // It is serialized at its snapshot.
      return;
    }
    Abort failure = commit.alone();
    while (failure != null && failure.cause() == AbortCause.LOCKED && hasPriority()) {
      Waits.requireTimeAndNoInterrupt(root);
      failure = commit.alone(); // The claims keep new holders of the lock away, so this ends.
    }
    if (failure != null) {
      Signal unused = root.abort(failure);
    }
  }

  /** Stops the strands from {@code position} on, and waits for them. */
  void stopStrands(int position) {
    if (hasStrands()) {
      List<Strand> stopped = root.runner.dropStrandsFrom(position);
      root.runner.leave();
      Strand.awaitStopped(stopped);
      root.runner.enter();
    }
  }

  /** Lifts the doom, for a partial abort. No strand is running. */
  void revive() {
    synchronized (root.runner) {
      abort = null;
      root.runner.leave();
      if (hasStrands()) {
        root.runner.enter();
      }
    }
    root.setPlain(!hasStrands() && claim == null && root.enclosure == null);
  }

  /** Lets go of everything. No strand is running, unless the attempt has succeeded. */
  void end(boolean succeeded) {
    isCommitted = succeeded;
    dropPriority();
    if (!succeeded && cooperation != null) {
      cooperation.abort();
    }
    if (!hasStrands()) {
      return;
    }
    root.runner.leave();
    cancel(timeoutAlarm);
    cancel(rootAlarm);
    isEnded = true;
  }

  private static void cancel(@Nullable Future<?> alarm) {
    if (alarm != null) {
      alarm.cancel(false);
    }
  }

  /** Readies an attempt that is over for reuse, unless another thread may know of it. */
  void clearIfReusable() {
    if (snapshot.reads.size() > REUSABLE_READS || !(isUneventful() || tryForgetEvents())) {
      return;
    }
    root.writes.clear();
    root.hasSavepoint = false;
    snapshot.clear();
    isCommitted = false;
    isCleared = true;
  }

  /**
   * Whether a first attempt has stayed plain and owes nothing, so that only its logs are in use.
   */
  boolean isUneventful() {
    return root.isPlain() && contention == null && notifications == null;
  }

  private boolean tryForgetEvents() {
    // The leader of an aborted cooperator's group may still be reading it.
    if (hasStrands() || (cooperation != null && !isCommitted)) {
      return false;
    }
    if (cooperation != null) {
      cooperation = null;
      cooperatingThread = null;
    }
    if (abort != null) {
      abort = null;
    }
    root.unwinding = null;
    root.timeouts = InnerTimeouts.NONE;
    notifications = null;
    contention = null;
    claim = null;
    return true;
  }

  /** Whether an attempt with strands is over. */
  public boolean isEnded() {
    return isEnded;
  }

  /** Whether it has committed; for its own thread, or one that has seen {@link #isEnded}. */
  public boolean isCommitted() {
    return isCommitted;
  }

  /** This attempt, or for the first run of a weak future the one that submitted it. */
  public Attempt outermost() {
    return outermost;
  }

  /** What the transaction remembers from one attempt to the next. */
  public synchronized Contention contention() {
    if (contention == null) {
      contention = new Contention(options, deadline, birth);
    }
    return contention;
  }

  /** Whether an earlier attempt, or this one, has left anything in {@link #contention}. */
  public boolean hasContention() {
    return contention != null;
  }

  /** The transaction's options. */
  public TxOptions options() {
    return options;
  }

  /** The attempt's snapshot and read logs. */
  public Snapshot snapshot() {
    return snapshot;
  }

  /** The root scope. */
  public Scope root() {
    return root;
  }

  /** The commit that this attempt's thread would carry out. */
  public Commit commit() {
    return commit;
  }
}
