package weft.engine;

import clojure.lang.Ref;
import clojure.lang.Var;
import java.util.Arrays;
import java.util.Comparator;
import java.util.Objects;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.Isolation;
import weft.TxOptions;
import weft.bridge.Claim;
import weft.bridge.Notification;
import weft.bridge.OutOfLine;
import weft.bridge.Refs;
import weft.bridge.StackProbe;
import weft.log.Chain;
import weft.log.Changes;
import weft.log.Write;
import weft.log.WriteSet;

/**
 * One run of a transaction's body, from its snapshot to its commit or abort.
 *
 * <p>The plain fields are written by the root's thread, before any other thread learns of the
 * attempt or while no other scope is running.
 */
public final class Attempt {
  /** After more reads than this, the thread does not keep the log for its next transaction. */
  private static final int REUSABLE_READS = 1 << 14;

  private static final Participant[] NONE = {};

  private static final Function<Attempt, Boolean> COMMITS_BY_PARTICIPANT =
      OutOfLine.unary(Attempt::commitsByParticipant);
  private static final Function<Commit, @Nullable Abort> COMMIT_ALONE =
      OutOfLine.<Commit, @Nullable Abort>unary(Commit::alone);

  final Snapshot snapshot = new Snapshot();
  final Commit commit = new Commit(this);
  final Scope root;
  final QuickCommit quickCommit;

  /** The threads that are parked in any of this attempt's scopes. */
  final WaitSet waiters = new WaitSet();

  private final Attempt outermost;

  boolean isCleared = true;
  boolean isSerializable = true;

  /** Set by the committing thread. If that is not the root's, a participant orders the two. */
  boolean isCommitted;

  /** The watch notifications that this attempt's commit owes. */
  @Nullable Chain<Runnable> notifications;

  /** The user's closure, and the bindings that it began with. The next attempt replaces them. */
  @Nullable Object body;

  @Nullable Object bindings;

  @Nullable Deadline deadline;
  @Nullable Priority priority;
  private TxOptions options = TxOptions.DEFAULT;
  private long birth;
  private volatile @Nullable Transaction transaction;
  private volatile Participant[] participants = NONE;
  private volatile @Nullable Abort abort;

  Attempt() {
    outermost = this;
    root = new Scope(this, new WriteSet(), snapshot.reads, 0);
    quickCommit = new QuickCommit(this, root.writes);
  }

  /** Makes a tentative attempt, whose root starts on {@code start}. */
  Attempt(Attempt origin, Changes start, long path) {
    outermost = origin.outermost;
    root = new Scope(this, new WriteSet(start), snapshot.reads, path);
    quickCommit = new QuickCommit(this, root.writes);
    options = origin.options;
    isSerializable = origin.isSerializable;
    snapshot.point = origin.snapshot.point();
    snapshot.isPinned = true;
    snapshot.isShared = true;
  }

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
    root.fastPoint = now; // A cleared attempt meets the rule in Scope.deriveFastPath.
  }

  /** Starts a later attempt. */
  void begin(Transaction earlier) {
    begin(earlier.options);
    transaction = earlier;
    deadline = earlier.deadline;
    earlier.contention.beforeAttempt(this);
  }

  /** Runs the body, and commits it or else records why not. Returns what the body did. */
  <T extends @Nullable Object> T run(Supplier<T> code) {
    body = code;
    bindings = Var.getThreadBindingFrame();
    T result;
    try {
      result = code.get();
    } catch (Throwable t) {
      if (isCommitted) {
        throw t;
      }
      throw root.passOn(t);
    }
    tryCommit();
    return result;
  }

  /** Commits what the root holds, or dooms the attempt. Does nothing if it has committed. */
  public void tryCommit() {
    if (isCommitted) {
      return;
    }
    if (root.isOnFastPath()
        ? Decider.in(root) == null && quickCommit.trySettle(snapshot.point, isSerializable)
        : COMMITS_BY_PARTICIPANT.apply(this)) {
      return;
    }
    if (root.writes.isEmpty() && isSerializable && Decider.in(root) == null) {
      isCommitted = true; // It is serialized at its snapshot.
      return;
    }
    Abort failure = COMMIT_ALONE.apply(commit);
    if (failure != null) {
      doom(failure);
    }
  }

  private boolean commitsByParticipant() {
    root.settle();
    for (Participant participant : participants) {
      participant.beforeCommit();
    }
    root.check();
    if (priority != null) {
      // Changes that were merged in from a tentative attempt arrive unclaimed.
      root.writes.forEachSince(Changes.NONE, write -> claim(root, write.ref(), true));
    }
    for (Participant participant : participants) {
      if (participant.commit()) {
        return true;
      }
    }
    return false;
  }

  /** Notes the watches to call for a ref that is locked and about to be stored, if it has any. */
  void oweNotification(Write write) {
    Ref ref = write.ref();
    if (Refs.hasWatches(ref)) {
      Runnable notification = new Notification(ref, Refs.lockedValue(ref), write.value());
      notifications = new Chain<>(notifications, notification);
    }
  }

  // Participants

  /** The attempt's participant of exactly this class, if it has one. */
  public <P extends Participant> @Nullable P participant(Class<P> type) {
    for (Participant participant : participants) {
      if (participant.getClass() == type) {
        return type.cast(participant);
      }
    }
    return null;
  }

  /** The same, made on first use. Any of the attempt's scopes may call this. */
  public <P extends Participant> P participant(Class<P> type, Function<Attempt, P> make) {
    P known = participant(type);
    return known != null ? known : enlist(type, make);
  }

  private synchronized <P extends Participant> P enlist(Class<P> type, Function<Attempt, P> make) {
    P participant = participant(type);
    if (participant == null) {
      participant = make.apply(this);
      Participant[] more = Arrays.copyOf(participants, participants.length + 1);
      more[more.length - 1] = participant;
      Arrays.sort(more, Comparator.comparingInt(each -> each.order));
      participants = more;
      leaveFastPath();
    }
    return participant;
  }

  /** Whether no other thread can know of the attempt, and it has nothing to check. */
  boolean isUnobserved() {
    return participants.length == 0 && priority == null && abort == null && !snapshot.isShared;
  }

  /** Only the root's own thread can find it on the fast path, so this is safe for any thread. */
  private void leaveFastPath() {
    if (root.isOnFastPath()) {
      root.deriveFastPath();
    }
  }

  /** Whether the attempt has seen values that may never be committed. */
  public boolean hasDirtyReads() {
    return Arrays.stream(participants).anyMatch(Participant::hasDirtyReads);
  }

  /** Makes the commit validate every read, whatever the isolation that was asked for. */
  public void requireSerializable() {
    isSerializable = true; // Other scopes may see this late, and then only log a needless ensure.
  }

  boolean validatesReads() {
    return isSerializable && !isTentative();
  }

  // Doom

  /** Why the attempt is doomed, if it is. */
  public @Nullable Abort abort() {
    return abort;
  }

  /** Dooms the attempt, and wakes its scopes. The first reason stands. */
  public void doom(Abort reason) {
    if (participants.length > 0) {
      StackProbe.require(); // For telling them.
    }
    synchronized (this) {
      if (abort != null) {
        return;
      }
      abort = reason;
    }
    leaveFastPath();
    for (Participant participant : participants) {
      participant.onDoom(reason);
    }
    waiters.wakeAll();
  }

  /** Tells the participants that only a decider can still stop the commit. */
  void beforeDecision() {
    dropPriority(); // The reads are validated, so the claims would only keep others waiting.
    for (Participant participant : participants) {
      participant.beforeDecision();
    }
  }

  /** Dooms the attempt for a reason that replaces any earlier one. */
  void overrule(Abort reason) {
    doom(reason);
    abort = reason;
  }

  /** The abort for a snapshot that cannot move, blaming a stale read or else {@code suspect}. */
  public Abort staleRead(Ref suspect) {
    Abort stale = isTentative() ? null : snapshot.findStaleRead(Refs.now());
    boolean isKnown = stale != null && !Revalidation.isUndecided(stale);
    return stale != null && isKnown ? stale : new Abort(AbortCause.STALE_READ, suspect);
  }

  /** Moves the snapshot past a commit that the scope has seen, or dooms the attempt. */
  public void catchUpWith(Scope scope, Ref seen, long point) {
    boolean isPast = !snapshot.isShared && point <= snapshot.point;
    if (!(isPast || snapshot.extendTo(point, hasClaimedEveryRead())) || snapshot.isPinned) {
      throw scope.abort(staleRead(seen));
    }
  }

  /**
   * Lifts the doom, forgets the reads since a mark, and goes on at the point {@code later}. Only
   * the root may be running, and the reads before the mark must be current at that point.
   */
  public void revive(Snapshot.Mark mark, long later) {
    ContentionManager contention = transaction().contention;
    contention.considerImages(this, abort);
    contention.advanceImages();
    snapshot.rewind(mark, later);
    abort = null;
    root.stopUnwinding();
  }

  // Priority

  /** Claims the ref if the attempt has priority and a change to the ref could undo it. */
  void claim(Scope scope, Ref ref, boolean isValidated) {
    if (priority != null) {
      priority.use(scope, ref, isValidated);
    }
  }

  boolean hasClaimedEveryRead() {
    return priority != null && priority.coversEveryRead();
  }

  /** The attempt's claim, while it has priority. Any thread may ask. */
  public @Nullable Claim claim() {
    Priority held = priority; // A racy read, of an object whose claim is a final field.
    return held != null && held.claim.isLive() ? held.claim : null;
  }

  /** Gives up the attempt's claims. It goes on, as likely to conflict as any other. */
  void dropPriority() {
    if (priority != null) {
      priority.release();
    }
  }

  // The end

  /** Ends an attempt that has not committed, and says why it failed. */
  Abort fail(@Nullable Throwable thrown) {
    Abort reason = abort;
    if (reason == null) {
      Abort retry = root.unwinding();
      reason = retry != null ? retry : Abort.throwing(Objects.requireNonNull(thrown));
    }
    try {
      dropPriority();
      for (Participant participant : participants) {
        reason = participant.onFailure(reason);
      }
      return reason;
    } finally {
      end(false);
    }
  }

  /** Lets go of everything. */
  public void end(boolean succeeded) {
    isCommitted = succeeded;
    dropPriority();
    for (Participant participant : participants) {
      participant.atEnd(succeeded);
    }
  }

  /** Clears a first attempt that has kept to the fast path and owes nothing, and says if it did. */
  boolean clearIfUneventful() {
    boolean isUneventful =
        root.isOnFastPath()
            && transaction == null
            && notifications == null
            && root.interceptors.length == 0
            && !root.writes.hasEffects()
            && snapshot.reads.size() <= REUSABLE_READS;
    if (isUneventful) {
      clear();
    }
    return isUneventful;
  }

  /** Readies an attempt that is over for reuse, unless another thread may know of it. */
  void clearIfReusable() {
    if (snapshot.reads.size() <= REUSABLE_READS && tryForgetEvents()) {
      clear();
    }
  }

  private void clear() {
    root.writes.clear();
    root.openSavepoints = 0;
    snapshot.clear();
    isCommitted = false;
    isCleared = true;
  }

  private boolean tryForgetEvents() {
    // A participant may have shown a failed attempt to another thread, which is still reading it.
    if (snapshot.isShared || (participants.length > 0 && !isCommitted)) {
      return false;
    }
    // Testing is cheaper than a volatile store.
    if (participants.length > 0) {
      participants = NONE;
    }
    if (!isUnobserved() || transaction != null) {
      abort = null;
      transaction = null;
      priority = null;
    }
    isSerializable = options.isolation() == Isolation.SERIALIZABLE;
    notifications = null;
    root.clear();
    return true;
  }

  /** Lets go of the refs that earlier transactions left in the logs, before a long sleep. */
  public void forgetEarlierRefs() {
    snapshot.reads.wipeUnused();
    root.writes.wipeUnused();
  }

  /** Whether it has committed; for its own thread, or one that has seen it end. */
  public boolean isCommitted() {
    return isCommitted;
  }

  /** Whether the attempt reads at another's snapshot for good, and never commits by itself. */
  public boolean isTentative() {
    return outermost != this;
  }

  /** This attempt, or for a tentative one the attempt that it came from. */
  public Attempt outermost() {
    return outermost;
  }

  /** What lasts from one attempt to the next, made on first use. */
  public synchronized Transaction transaction() {
    Transaction known = transaction;
    if (known == null) {
      known = new Transaction(options, deadline, birth);
      transaction = known;
    }
    return known;
  }

  /** The same, or null if nothing has needed it yet. */
  public @Nullable Transaction transactionIfAny() {
    return transaction;
  }

  /** What the attempt was started to run, unless it is tentative. */
  public @Nullable Object body() {
    return body;
  }

  /** The transaction's options. */
  public TxOptions options() {
    return options;
  }

  /** The transaction's deadline, if it has one. */
  public @Nullable Deadline deadline() {
    return deadline;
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
