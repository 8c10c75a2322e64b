package weft.engine;

import clojure.lang.Ref;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.bridge.Refs;
import weft.workers.Spin;

/**
 * Reads that the fast path gave up on: the ref is being committed, or is newer than the snapshot.
 */
final class Reader {
  private Reader() {}

  /** Reads at the snapshot, extending it if possible and otherwise turning to the ref's history. */
  static @Nullable Object read(Scope scope, Ref ref) {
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
          scope.reads().addVisibly(ref);
          return unmoved;
        }
        if (snapshot.point > now) {
          continue; // Another strand has moved the snapshot past the value in hand.
        }
        if (snapshot.extendTo(now, attempt.hasPriority())) {
          scope.reads().addVisibly(ref);
          return value;
        }
      }
      Object old = readHistory(scope, ref);
      if (old != Refs.UNREADABLE) {
        return old;
      }
    }
  }

  /** Reads at a pinned snapshot. Unreadable means that the ref is locked: try again. */
  private static @Nullable Object readHistory(Scope scope, Ref ref) {
    Attempt attempt = scope.attempt;
    long version = Refs.version(ref);
    if (version == Refs.LOCKED || version <= attempt.snapshot.point()) {
      return Refs.UNREADABLE;
    }
    // Whatever validates its reads at commit is already lost.
    if (attempt.isTentative
        || attempt.cooperation() != null
        || (attempt.isSerializable && !scope.writes.isEmpty())) {
      throw attempt.abortAsStale(scope, ref);
    }
    Object value = Refs.readHistory(ref, attempt.snapshot.point());
    if (value == Refs.UNREADABLE) {
      throw scope.abort(new Abort(AbortCause.NO_HISTORY, ref));
    }
    scope.reads().addVisibly(ref);
    return value;
  }

  /** The latest committed value, which is no part of the snapshot and is not logged. */
  static @Nullable Object latest(Scope scope, Ref ref) {
    while (true) {
      Object value = Refs.read(ref, Refs.now());
      if (value != Refs.UNREADABLE) {
        return value;
      }
      awaitUnlocked(scope, ref);
    }
  }

  static void awaitUnlocked(Scope scope, Ref ref) {
    Spin.standBack();
    if (Spin.until(() -> Refs.version(ref) != Refs.LOCKED, Snapshot.PATIENCE_NANOS)) {
      return;
    }
    if (scope.attempt.commit.holdsLocks()) {
      throw scope.abort(new Abort(AbortCause.LOCKED, ref));
    }
    Waits.poll(scope, () -> Refs.version(ref) != Refs.LOCKED);
  }
}
