package weft.engine;

import clojure.lang.Ref;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.bridge.Refs;
import weft.log.Chain;
import weft.log.Edit;
import weft.log.Extent;
import weft.log.Projection;
import weft.log.View;
import weft.log.Write;

/**
 * A scope's operations on part of a ref: a {@link View} in place of a read, and an {@link Edit} in
 * place of a set.
 */
public final class Parts {
  private Parts() {}

  /**
   * Reads a function of a ref.
   *
   * @param isEnsured whether the commit validates it under snapshot isolation too
   */
  public static @Nullable Object view(
      Scope scope, Ref ref, Projection projection, boolean isEnsured) {
    if (!scope.isOnFastPath()) {
      scope.beforeOperation();
    }
    return viewFrom(scope, ref, scope.writes.find(ref), projection, isEnsured);
  }

  /** The same, as the ref was in a state whose entry for it is {@code source}. */
  public static @Nullable Object viewFrom(
      Scope scope, Ref ref, @Nullable Write source, Projection projection, boolean isEnsured) {
    scope.beforeSharedRead(ref);
    if (source != null && source.isCommuted()) {
      if (isEnsured && source.isDeferred()) {
        scope.ensure(ref);
      }
      return projection.of(scope.getFrom(ref, source));
    }
    Object result;
    try {
      result = viewUnobserved(scope, ref, source, projection, isEnsured);
    } catch (Throwable t) {
      if (scope.observers.length > 0 && !scope.mustStop()) {
        Object unused = scope.getFrom(ref, source); // The exception may tell anything.
      }
      throw t;
    }
    for (Interceptor observer : scope.observers) {
      observer.onView(ref, source, projection, result, isEnsured);
    }
    return result;
  }

  /** The same for an entry with no commutes, and without telling the interceptors. */
  public static @Nullable Object viewUnobserved(
      Scope scope, Ref ref, @Nullable Write source, Projection projection, boolean isEnsured) {
    if (source != null && source.isSet()) {
      return projection.of(source.value());
    }
    while (true) {
      View view = new View(ref, projection, Write.edits(source));
      scope.attempt.claim(scope, ref, isEnsured);
      long point = scope.attempt.snapshot.pointOrMoving();
      Object committed = Refs.read(ref, point);
      if (committed != Refs.UNREADABLE) {
        view.rebase(committed, point);
      } else {
        committed = Reader.readFor(scope, view);
        point = view.point();
      }
      Object seen = source == null ? committed : edited(scope, source, committed);
      Object result;
      try {
        result = view.evaluate(seen);
      } catch (Throwable t) {
        View all = new View(ref, Extent.EVERYTHING, null); // The exception may tell anything.
        all.rebase(committed, point);
        Object unused = all.evaluate(committed);
        if (log(scope, all, point, isEnsured)) {
          throw t;
        }
        continue;
      }
      if (log(scope, view, point, isEnsured)) {
        return result;
      }
    }
  }

  /** Returns false if the snapshot has moved since {@code point}, without regard to the view. */
  private static boolean log(Scope scope, View view, long point, boolean isEnsured) {
    Attempt attempt = scope.attempt;
    boolean isCurrent = attempt.snapshot.add(view, point, scope.reads());
    if (isEnsured && !attempt.isSerializable) {
      attempt.snapshot.addEnsure(view);
    }
    if (!scope.isOnFastPath()) {
      scope.checkGently(); // A commit dooms whoever it invalidates before its writes can be read.
    }
    return isCurrent;
  }

  /** The value of a deferred write, given the ref's value at the snapshot. */
  static @Nullable Object edited(Scope scope, Write write, @Nullable Object committed) {
    try {
      return write.valueOn(committed);
    } catch (Throwable t) {
      // The edits were accepted by another value of the ref, so a commit has come between.
      throw scope.abort(new Abort(AbortCause.STALE_READ, write.ref()));
    }
  }

  /** Changes a ref without reading it. If the edit throws, nothing changes. */
  public static void edit(Scope scope, Ref ref, Edit edit) {
    if (!scope.beforeWrite(ref)) {
      Object unused = Commit.storePrivately(scope, ref, edit.applyTo(scope.latest(ref)));
      return;
    }
    Write write = scope.writes.find(ref);
    if (write != null && write.isCommuted()) {
      Object unused = scope.set(ref, edit.applyTo(scope.getFrom(ref, write))); // It is refused.
      return;
    }
    for (Interceptor observer : scope.observers) {
      observer.onSet(ref, write);
    }
    if (write == null && !scope.attempt.isSerializable) {
      // This keeps the value at the snapshot, which findOverwritten will need.
      Object unused = viewUnobserved(scope, ref, null, Extent.NOTHING, false);
    }
    Write.Edited before = write != null ? write.edited() : Write.Edited.none(anyValue(scope, ref));
    Object value;
    try {
      value = edit.applyTo(before.value());
    } catch (Throwable t) {
      // A refusal tells of the value, so it counts only if it comes of a real read.
      Object seen = scope.getFrom(ref, write);
      value = edit.applyTo(seen);
      boolean isSet = write != null && write.isSet();
      before = new Write.Edited(isSet ? null : scope.getFrom(ref, null), seen);
    }
    scope.writes.edit(ref, edit, before.basis(), value);
  }

  /** The value at the snapshot if that is at hand, since views will want the edits on that one. */
  private static @Nullable Object anyValue(Scope scope, Ref ref) {
    Object value = Refs.read(ref, scope.attempt.snapshot.pointOrMoving());
    return value != Refs.UNREADABLE ? value : scope.latest(ref);
  }

  /**
   * The write conflict of snapshot isolation, for a deferred write whose ref is locked: a change
   * since the snapshot to a part that it overwrites.
   */
  static @Nullable Abort findOverwritten(Snapshot snapshot, Write write) {
    Abort conflict = new Abort(AbortCause.WRITE_CONFLICT, write.ref());
    Object old = snapshot.findBasis(write.ref());
    Object now = Refs.lockedValue(write.ref());
    for (Chain<Edit> link = Write.edits(write); link != null; link = link.earlier()) {
      Projection part = link.last().target();
      if (part != null
          && (old == Refs.UNREADABLE
              || !Revalidation.isTrue(() -> part.isSame(part.of(now), part.of(old))))) {
        return conflict.at(part.label());
      }
    }
    return null;
  }
}
