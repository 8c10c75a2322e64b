package weft.sleeping;

import clojure.lang.AFn;
import clojure.lang.Ref;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.bridge.Claim;
import weft.bridge.ClaimOwner;
import weft.bridge.Refs;
import weft.engine.Awaited;
import weft.engine.Revalidation;
import weft.engine.Wait;
import weft.engine.WaitSet;
import weft.log.Extent;
import weft.log.ReadLog;
import weft.log.Reads;
import weft.log.View;
import weft.reporting.Misuse;
import weft.workers.Spin;

/**
 * A thread in {@code retry}, waiting for any of some refs to change. It is a watch on each, since
 * both engines call watches. A commit holds the ref's lock when it looks for watches, and the
 * sleeper looks for changes after adding them, so one of the two notices the other.
 *
 * <p>If a ref was only viewed, the woken thread checks the views, and sleeps on if they hold.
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

  /** The least time from one look at the views to the next, once they have often been in vain. */
  private static final long VAIN_PAUSE_NANOS = 200_000;

  private final ReadLog refs = new ReadLog();

  /** The whole reads and the views, if there are views. */
  private final @Nullable ReadLog reads;

  private volatile long point;
  private final @Nullable Source source;
  private final WaitSet waiters = new WaitSet();
  private volatile boolean isNotified;

  /** A claim for the waker to place on the ref; stored before the watches are added. */
  @Nullable Claim handover;

  /** How many of the refs have been seen unlocked and unchanged since the watches were added. */
  private int quiet;

  /** Makes a sleeper for changes after {@code point}. */
  public Sleeper(Reads read, long point, @Nullable Source source) {
    Set<Ref> watched = read.views().isEmpty() ? read.refs() : new HashSet<>(read.refs());
    reads = read.views().isEmpty() ? null : new ReadLog();
    if (reads != null) {
      read.refs().forEach(reads::add);
      for (View view : read.views()) {
        if (view.projection() != Extent.NOTHING) {
          // A copy, as the attempt's tasks may still use theirs.
          reads.add(view.after(null), false);
          watched.add(view.ref());
        }
      }
    }
    watched.forEach(refs::addVisibly);
    this.point = point;
    this.source = source;
  }

  /** Sleeps until there is a change. The wait says in whose name, and for how long. */
  public void sleep(Wait wait) {
    sleepUntilCommit(wait);
    for (long vain = 1; reads != null && !hasSourceChanged() && findChanged() == null; vain++) {
      if (handover != null) {
        handover.release(); // The waker may have placed it.
        handover = null;
      }
      wait.requireTimeAndNoInterrupt();
      if (vain > FEW) {
        Spin.pause(VAIN_PAUSE_NANOS);
      }
      isNotified = false;
      quiet = 0;
      sleepUntilCommit(wait);
    }
  }

  private void sleepUntilCommit(Wait wait) {
    if (handover == null
        && refs.size() <= FEW
        && Spin.until(() -> findCommitted() != null || isOver(), LOOK_NANOS)) {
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
    return isNotified || hasSourceChanged();
  }

  private boolean hasSourceChanged() {
    return source != null && source.hasChanged();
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

  /** A ref that has changed in a way that the reads could tell, if any. For the sleeping thread. */
  public @Nullable Ref findChanged() {
    if (reads == null) {
      return findCommitted();
    }
    Revalidation.Carried carried = Revalidation.carry(List.of(reads), point, Refs.now());
    point = carried.point(); // If commits have kept it from moving, the next sleep ends at once.
    return carried.stale();
  }

  private @Nullable Ref findCommitted() {
    return refs.find(this::hasChanged);
  }

  int size() {
    return refs.size();
  }

  /** Looks for a change that called no watch. Returns false if a commit has hidden the answer. */
  boolean sweep() {
    boolean isStale = refs.findStale(point, 0) != null;
    if (isStale && findCommitted() != null) {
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
