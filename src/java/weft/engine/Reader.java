package weft.engine;

import clojure.lang.Ref;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.bridge.BeforeImages;
import weft.bridge.LockWaiters;
import weft.bridge.Refs;
import weft.bridge.Signal;
import weft.log.View;
import weft.workers.Spin;

/**
 * Reads that cannot be served at once: the ref is being committed, or is newer than the snapshot.
 */
final class Reader {
  /** Up to this many reads, checking them all is cheap enough to be worth a newer value. */
  private static final int FEW = 32;

  private Reader() {}

  /** Reads at the snapshot, extending it if possible and otherwise turning to the ref's history. */
  static @Nullable Object read(Scope scope, Ref ref) {
    return read(scope, ref, null);
  }

  /**
   * Does the same to give a view its basis, and logs nothing. An earlier view may have kept the
   * value, which spares a long transaction an extension for each commit to another part of the ref.
   */
  static @Nullable Object readFor(Scope scope, View view) {
    Snapshot snapshot = scope.attempt.snapshot;
    if (snapshot.isShared || snapshot.reads.size() > FEW) {
      synchronized (snapshot) {
        Object kept = snapshot.findBasis(view.ref());
        if (kept != Refs.UNREADABLE) {
          return note(scope, view.ref(), view, kept);
        }
      }
    }
    return read(scope, view.ref(), view);
  }

  private static @Nullable Object note(
      Scope scope, Ref ref, @Nullable View view, @Nullable Object value) {
    if (view == null) {
      scope.reads().addVisibly(ref);
    } else {
      view.rebase(value, scope.attempt.snapshot.point());
    }
    return value;
  }

  private static @Nullable Object read(Scope scope, Ref ref, @Nullable View view) {
    Attempt attempt = scope.attempt;
    Snapshot snapshot = attempt.snapshot;
    while (true) {
      long now = Refs.now();
      Object value = Refs.read(ref, now);
      if (value == Refs.UNREADABLE) {
        awaitUnlocked(scope, ref);
        continue;
      }
      synchronized (snapshot) {
        Object unmoved = Refs.read(ref, snapshot.point);
        if (unmoved != Refs.UNREADABLE) {
          return note(scope, ref, view, unmoved);
        }
        if (snapshot.point > now) {
          continue; // Another scope has moved the snapshot past the value in hand.
        }
        // An abandoned scope leaves the point alone: its attempt may already be committing.
        if (!scope.isAbandoned() && snapshot.extendTo(now, attempt.hasClaimedEveryRead())) {
          scope.deriveFastPath();
          Transaction transaction = attempt.transactionIfAny();
          if (transaction != null) {
            transaction.contention.advanceImages();
          }
          if (snapshot.point > now) {
            continue;
          }
          return note(scope, ref, view, value);
        }
      }
      long version = Refs.version(ref);
      boolean isNewer = version != Refs.LOCKED && version > snapshot.point();
      Object old = isNewer ? readHistory(scope, ref, view, value) : Refs.BUSY;
      if (old != Refs.BUSY) {
        return old;
      }
    }
  }

  private static @Nullable Object readHistory(
      Scope scope, Ref ref, @Nullable View view, @Nullable Object latest) {
    Attempt attempt = scope.attempt;
    // An attempt that cannot commit any more uses what history there is, and asks for no more.
    boolean isLost = attempt.isTentative() || (attempt.validatesReads() && scope.hasWrites());
    Object value = view == null ? Refs.UNREADABLE : attempt.snapshot.findBasis(ref);
    if (value == Refs.UNREADABLE && !isLost) {
      value = readImage(attempt, ref);
    }
    if (value == Refs.UNREADABLE) {
      value = Refs.readHistory(ref, attempt.snapshot.point(), !isLost && !scope.isAbandoned());
    }
    if (value == Refs.BUSY) {
      return value;
    }
    if (value != Refs.UNREADABLE) {
      Object unused = note(scope, ref, view, value);
      if (attempt.isTentative() || attempt.hasDirtyReads()) {
        attempt.doom(attempt.staleRead(ref));
      }
      return value;
    }
    if (!scope.isAbandoned()) {
      attempt.doom(isLost ? attempt.staleRead(ref) : new Abort(AbortCause.NO_HISTORY, ref));
    }
    if (Grace.isInSharedSeq(scope)) {
      return view == null ? latest : note(scope, ref, view, latest);
    }
    throw Signal.INSTANCE;
  }

  private static @Nullable Object readImage(Attempt attempt, Ref ref) {
    Transaction transaction = attempt.transactionIfAny();
    BeforeImages images = transaction == null ? null : transaction.contention.images;
    return images == null ? Refs.UNREADABLE : images.read(ref, attempt.snapshot.point());
  }

  static @Nullable Object latest(Scope scope, Ref ref) {
    while (true) {
      Object value = Refs.read(ref, Refs.now());
      if (value != Refs.UNREADABLE) {
        return value;
      }
      awaitUnlocked(scope, ref);
    }
  }

  /** Waits a while for a commit to end. The caller looks again. */
  static void awaitUnlocked(Scope scope, Ref ref) {
    BooleanSupplier isUnlocked = () -> Refs.version(ref) != Refs.LOCKED;
    if (ThreadContext.collidesAgain()) {
      Spin.standBack();
    }
    if (Spin.until(isUnlocked, Snapshot.PATIENCE_NANOS)) {
      return;
    }
    if (scope.attempt.commit.holdsLocks() && scope == scope.attempt.root) {
      throw scope.abort(new Abort(AbortCause.LOCKED, ref));
    }
    Wait wait = Wait.in(scope, Awaited.lockOn(ref));
    LockWaiters.during(ref, () -> wait.poll(() -> isUnlocked.getAsBoolean() || scope.mustStop()));
    scope.checkGently();
  }
}
