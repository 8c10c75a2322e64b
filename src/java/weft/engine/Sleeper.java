package weft.engine;

import clojure.lang.AFn;
import clojure.lang.Ref;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.bridge.Claim;
import weft.bridge.ClaimOwner;
import weft.bridge.Refs;
import weft.bridge.StackProbe;
import weft.log.ReadLog;
import weft.workers.Spin;

/**
 * A thread in {@code retry}, waiting for any of some refs to change. It is a watch on each, since
 * both engines call watches. A commit holds the ref's lock when it looks for watches, and the
 * sleeper looks for changes after adding them, so one of the two notices the other.
 */
public final class Sleeper extends AFn implements Awaited {
  /** Something besides ordinary refs that a {@code retry} waits on. */
  public interface Source {
    /** Has the current thread woken on a change. */
    void addWaiter();

    /** Ends that. */
    void removeWaiter();

    /** Whether there has been a change. */
    boolean hasChanged();

    /** The refs behind it, for a dump. */
    List<Ref> refs();
  }

  /** Up to this many refs, a quick change is caught by looking, before any watch is added. */
  private static final int FEW = 16;

  private static final long LOOK_NANOS = 5_000;

  private final ReadLog refs = new ReadLog();
  private final long point;
  private final @Nullable Source source;
  private final WaitSet waiters = new WaitSet();
  private volatile boolean isNotified;

  /** A claim for the waker to place on the ref; stored before the watches are added. */
  @Nullable Claim handover;

  /** How many of the refs have been seen unlocked and unchanged since the watches were added. */
  private int quiet;

  /** Makes a sleeper for changes after {@code point}. */
  public Sleeper(Set<Ref> watched, long point, @Nullable Source source) {
    watched.forEach(refs::addVisibly);
    this.point = point;
    this.source = source;
  }

  /** Makes the sleeper for an attempt that has ended in {@code retry}. */
  static Sleeper afterRetry(Attempt attempt) {
    StackProbe.require();
    Set<Ref> read = attempt.snapshot.refsRead();
    Source source = attempt.retrySource();
    if (read.isEmpty() && source == null) {
      throw new IllegalStateException(
          "retry would wait forever, because the transaction has read no ref that could wake it."
              + " Read the refs that the condition depends on before calling retry.");
    }
    return new Sleeper(read, attempt.snapshot.point(), source);
  }

  /** Sleeps until there is a change. The wait says in whose name, and for how long. */
  public void sleep(Wait wait) {
    if (handover == null
        && refs.size() <= FEW
        && Spin.until(() -> findChanged() != null || isOver(), LOOK_NANOS)) {
      return;
    }
    try {
      forEachRef(ref -> ref.addWatch(this, this));
      if (source != null) {
        source.addWaiter();
      }
      Sweeper.add(this);
      wait.on(waiters, () -> isOver() || hasOutlastedCommits(), true);
      wait.on(waiters, this::isOver);
    } finally {
      Sweeper.remove(this);
      forEachRef(ref -> ref.removeWatch(this));
      if (source != null) {
        source.removeWaiter();
      }
    }
  }

  private boolean isOver() {
    return isNotified || (source != null && source.hasChanged());
  }

  /** A commit in progress may have looked for watches before this one was added. */
  private boolean hasOutlastedCommits() {
    quiet = refs.firstStale(quiet, refs.size(), point, 0);
    if (quiet < refs.size() && hasChanged(refs.get(quiet))) {
      wake();
    }
    return quiet == refs.size();
  }

  private boolean hasChanged(Ref ref) {
    long version = Refs.version(ref);
    return version > point && version != Refs.LOCKED;
  }

  /** One of the refs that has changed, if any. */
  public @Nullable Ref findChanged() {
    return refs.find(this::hasChanged);
  }

  int size() {
    return refs.size();
  }

  /** Looks for a change that called no watch. Returns false if a commit has hidden the answer. */
  boolean sweep() {
    boolean isStale = refs.findStale(point, 0) != null;
    if (isStale && findChanged() != null) {
      wake();
    }
    return !isStale;
  }

  private void wake() {
    isNotified = true;
    waiters.wakeAll();
  }

  /** The watch, which runs on the committer's thread. */
  @Override
  public @Nullable Object invoke(
      Object key, Object watched, @Nullable Object old, @Nullable Object value) {
    Ref ref = (Ref) watched;
    // Watches are called late, perhaps for a commit that the attempt had already seen. If the ref
    // is locked again by now, waking in vain costs only a run.
    if (!isNotified && Refs.version(ref) > point) {
      if (handover != null && handover.isLive()) {
        handOver(handover, ref);
      }
      wake();
    }
    return null;
  }

  private static void handOver(Claim claim, Ref ref) {
    ClaimOwner owner = claim.tryPlace(ref);
    if (owner != null && !owner.isCore() && owner.follows(claim.seniority()) && owner.barge()) {
      ClaimOwner unused = claim.tryPlace(ref);
    }
  }

  private void forEachRef(Consumer<Ref> action) {
    for (int i = 0; i < refs.size(); i++) {
      action.accept(refs.get(i));
    }
  }

  @Override
  public List<Ref> refs() {
    List<Ref> all = new ArrayList<>(source == null ? List.of() : source.refs());
    forEachRef(all::add);
    return all;
  }

  @Override
  public String describe() {
    return "a change to " + Misuse.describe(refs());
  }

  @Override
  public String toString() {
    return "weft retry";
  }
}
