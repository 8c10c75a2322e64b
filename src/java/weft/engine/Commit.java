package weft.engine;

import clojure.lang.IFn;
import clojure.lang.IPersistentMap;
import clojure.lang.ISeq;
import clojure.lang.Ref;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.bridge.Headroom;
import weft.bridge.Refs;
import weft.bridge.Rival;
import weft.log.Chain;
import weft.log.Trie;
import weft.log.Write;
import weft.log.WriteSet;
import weft.workers.Spin;

/**
 * How values reach refs, for a lone attempt or a group. The phases are {@link #prepare}, {@link
 * #validate}, {@link #publish}, which only decides, and always {@link #release}, which stores the
 * values. The locks are held in one thread's name, so the leader's runs them all.
 */
public final class Commit {
  /** Bounded, because core locks in another order and its ensure holds a lock while it runs. */
  private static final long LOCK_WAIT_NANOS = 1_000_000;

  private static final int BATCH = 64;
  private static final Write[] NONE = {};

  private final Attempt leader;
  private List<Attempt> others = List.of();

  /** The entries to commit, in locking order. */
  private Trie[] writes = NONE;

  private int count;

  /** How many of the entries may be locked. */
  private int locked;

  /** The commit point, from validation until every value is stored. */
  private long point;

  /** The range of entries that have commutes, a validator or watches, to spare a large commit. */
  private int firstNotable;

  private int lastNotable;

  private @Nullable UpperHalf upperHalf;
  private boolean isPublished;
  private @Nullable Ref evaluating;

  Commit(Attempt leader) {
    this.leader = leader;
  }

  /** Commits the leader by itself, or returns why it cannot. */
  @Nullable Abort alone() {
    loadOwn();
    try {
      Abort failure = prepare();
      if (failure == null) {
        failure = validate();
      }
      if (failure == null) {
        publish();
      }
      return failure;
    } finally {
      release();
    }
  }

  /** Sets up the commit of the leader alone. */
  public void loadOwn() {
    WriteSet own = leader.root.writes;
    if (own.fewCount() > 0 || own.isEmpty()) {
      if (writes != own.few()) {
        writes = own.few();
      }
      own.sortFew();
      count = own.fewCount();
    } else {
      load(own.freeze().writes());
    }
  }

  /** Sets up the commit of a group, whose other members are waiting, and of all their writes. */
  public void loadGroup(List<Attempt> otherMembers, @Nullable Trie allWrites) {
    others = otherMembers;
    load(allWrites);
  }

  private void load(@Nullable Trie entries) {
    writes = Trie.leaves(entries);
    count = writes.length;
  }

  private Write write(int position) {
    return (Write) writes[position];
  }

  /**
   * Locks the refs and runs the commutes and validators, or returns why the commit cannot go on.
   */
  public @Nullable Abort prepare() {
    firstNotable = count;
    lastNotable = -1;
    boolean callsUserCode = false;
    UpperHalf helped = count >= UpperHalf.WORTHWHILE_COUNT && leader.hasStrands() ? divide() : null;
    for (int i = 0; i < count; i++) {
      if (helped != null && i == helped.start) {
        i = helped.awaitLocked();
        if (i == count) {
          break;
        }
      }
      fetchAhead(writes, i, count);
      Write write = write(i);
      locked = i + 1;
      Abort failure = lock(write);
      if (failure != null) {
        return failure;
      }
      // Asked under the lock: a thread in retry adds its watch first and looks at the ref second.
      boolean isEvaluated = !write.isSet() || Refs.hasValidator(write.ref());
      if (isEvaluated || Refs.hasWatches(write.ref())) {
        callsUserCode |= isEvaluated;
        firstNotable = Math.min(firstNotable, i);
        lastNotable = i;
      }
    }
    return callsUserCode ? evaluate() : null;
  }

  private UpperHalf divide() {
    Headroom.require(); // For collecting the worker's locks.
    long newest = validatesReads() ? Refs.LAST_VERSION : leader.snapshot.point;
    UpperHalf half = new UpperHalf(writes, count, newest);
    upperHalf = half;
    half.startLocking();
    return half;
  }

  /** Now and then brings a batch of refs into the cache at once. Locking waits for each in turn. */
  static void fetchAhead(Trie[] writes, int position, int count) {
    if (position % BATCH == BATCH / 2) {
      for (int i = position, end = Math.min(count, position + BATCH); i < end; i++) {
        Refs.touch(((Write) writes[i]).ref());
      }
    }
  }

  private @Nullable Abort lock(Write write) {
    Ref ref = write.ref();
    if (!Refs.tryLock(ref) && !awaitLock(ref)) {
      return new Abort(AbortCause.LOCKED, ref);
    }
    Rival rival = Rival.on(ref);
    if (rival != null && !isMember(rival)) {
      return new Abort(AbortCause.CLAIMED, ref, rival, null);
    }
    // Under priority every read is still current, so the snapshot could be moved past that write.
    if (!validatesReads()
        && write.isSet()
        && Refs.lockedVersion(ref) > leader.snapshot.point
        && !leader.hasPriority()) {
      return new Abort(AbortCause.WRITE_CONFLICT, ref);
    }
    return null;
  }

  private boolean awaitLock(Ref ref) {
    if (locked == 1 && upperHalf == null) {
      Spin.standBack(); // It holds no other lock, and so keeps nobody waiting.
    }
    return Refs.tryLock(ref, LOCK_WAIT_NANOS);
  }

  private boolean isMember(Rival rival) {
    return rival.is(leader.claim()) || others.stream().anyMatch(other -> rival.is(other.claim()));
  }

  private boolean validatesReads() {
    return leader.isSerializable || leader.cooperation() != null;
  }

  private @Nullable Abort evaluate() {
    Scope scope = leader.root;
    boolean wasPlain = scope.isPlain();
    scope.setPlain(false);
    scope.isSealed = true;
    try {
      for (int i = firstNotable; i <= lastNotable; i++) {
        if (!write(i).isSet()) {
          evaluating = write(i).ref();
          write(i).replayCommutes(Refs.lockedValue(write(i).ref()));
        }
      }
      for (int i = firstNotable; i <= lastNotable; i++) {
        evaluating = write(i).ref();
        Refs.validate(write(i).ref(), write(i).value());
      }
      return leader.abort();
    } catch (Throwable t) {
      // A rejection stands only if the values rejected were worked out from current reads.
      Abort stale = leader.abort() != null ? leader.abort() : findStale();
      return stale != null ? stale : new Abort(AbortCause.EXCEPTION, evaluating, null, t);
    } finally {
      evaluating = null;
      scope.isSealed = false;
      scope.setPlain(wasPlain && leader.abort() == null);
    }
  }

  /** Takes the commit point, and returns why the commit cannot go on if a read has gone stale. */
  public @Nullable Abort validate() {
    if (count == 0) {
      return findStale();
    }
    point = Refs.tick();
    boolean isUndisturbed = isUndisturbed(leader);
    for (int i = 0; i < others.size(); i++) {
      isUndisturbed &= isUndisturbed(others.get(i));
    }
    return isUndisturbed ? null : findStale();
  }

  /** Nothing read can have changed if nobody else has ticked, or if all of it is still claimed. */
  private boolean isUndisturbed(Attempt member) {
    return point == member.snapshot.point + 1 || member.hasPriority();
  }

  @Nullable Abort findStale() {
    if (!validatesReads()) {
      Ref ensured = leader.snapshot.findStaleEnsure();
      return ensured == null ? null : new Abort(AbortCause.STALE_ENSURE, ensured);
    }
    Ref stale = leader.snapshot.findStaleRead();
    for (int i = 0; stale == null && i < others.size(); i++) {
      stale = others.get(i).snapshot.findStaleRead();
    }
    return stale == null ? null : new Abort(AbortCause.STALE_READ, stale);
  }

  /** The commit point that {@link #validate} took. */
  public long point() {
    return point;
  }

  /** Decides the commit, and leaves the watch notifications with the members. */
  public void publish() {
    for (int i = firstNotable; i <= lastNotable; i++) {
      oweNotifications(write(i), Refs.watches(write(i).ref()));
    }
    for (int i = 0; i < others.size(); i++) {
      others.get(i).isCommitted = true;
    }
    leader.isCommitted = true;
    isPublished = true;
  }

  private void oweNotifications(Write write, IPersistentMap watches) {
    Ref ref = write.ref();
    Object old = Refs.lockedValue(ref);
    Object value = write.value();
    Attempt writer = leader;
    for (int i = 0; writer.root.writes.find(ref) == null && i < others.size(); i++) {
      writer = others.get(i);
    }
    for (ISeq rest = watches.seq(); rest != null; rest = rest.next()) {
      Map.Entry<?, ?> watch = (Map.Entry<?, ?>) rest.first();
      if (watch.getValue() instanceof IFn f) {
        writer.notifications =
            new Chain<>(writer.notifications, () -> f.invoke(watch.getKey(), ref, old, value));
      }
    }
  }

  /**
   * Unlocks the refs, giving each its value if the commit was published: a reader that sees one of
   * them finds the rest stored or still locked. If a stack overflow cuts this short, it can be
   * called again from a shallower frame.
   */
  public void release() {
    UpperHalf helped = upperHalf;
    if (helped != null) {
      helped.startReleasing(isPublished ? point : Refs.UNDECIDED);
    }
    while (locked > 0) {
      if (helped != null && helped.holds(locked - 1)) {
        locked = helped.start;
      }
      Write write = write(locked - 1);
      if (isPublished) {
        Refs.storeAndUnlock(write.ref(), write.value(), point);
      } else {
        Refs.unlock(write.ref());
      }
      locked--;
    }
    if (helped != null) {
      helped.awaitReleased();
      upperHalf = null;
    }
    isPublished = false;
    count = 0;
    if (!others.isEmpty()) {
      others = List.of();
    }
    if (writes != leader.root.writes.few()) {
      writes = NONE;
    }
  }

  boolean holdsLocks() {
    return locked > 0;
  }
}
