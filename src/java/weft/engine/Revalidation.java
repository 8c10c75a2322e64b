package weft.engine;

import clojure.lang.Ref;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.bridge.Refs;
import weft.log.ReadLog;
import weft.log.Replay;
import weft.log.View;
import weft.workers.Spin;

/**
 * Checks reads that include views, at one later point. A ref's version settles a whole read, but a
 * view needs the ref's value at that very point. So it takes all the values first, before other
 * commits replace them, and only then runs the views' functions.
 */
public final class Revalidation {
  /** How many points to try, when commits keep replacing the values before they can be taken. */
  static final int TRIES = 6;

  /** Short, as the caller may hold a lock that the other commit is waiting for in the same way. */
  private static final long LOCK_WAIT_NANOS = 30_000;

  private final long since;
  private final long at;
  private final long patienceNanos;
  private final List<View> views = new ArrayList<>();
  private final Map<Ref, Replay> values = new HashMap<>();
  private @Nullable Ref stale;
  private @Nullable Ref unknown;

  /** How many of the views have been found to hold. */
  private int held;

  /** Begins a check of reads that were current at {@code since}, for the point {@code at}. */
  Revalidation(long since, long at, long patienceNanos) {
    this.since = since;
    this.at = at;
    this.patienceNanos = patienceNanos;
  }

  /**
   * How far some reads could be carried.
   *
   * @param point the latest point at which they are known to hold
   * @param stale a ref that has changed in a way that they could tell, if one was found
   */
  public record Carried(long point, @Nullable Ref stale) {}

  /** Rebases the views of reads that held at {@code since} on a point from {@code later} on. */
  public static Carried carry(List<ReadLog> logs, long since, long later) {
    for (int tries = 0; tries < TRIES; tries++) {
      long at = tries == 0 ? later : Refs.now();
      Revalidation check = new Revalidation(since, at, Snapshot.PATIENCE_NANOS);
      logs.forEach(check::add);
      Abort failure = check.failure(AbortCause.STALE_READ);
      if (failure == null) {
        check.rebase();
        return new Carried(at, null);
      } else if (!isUndecided(failure)) {
        return new Carried(since, failure.ref());
      }
    }
    return new Carried(since, null);
  }

  /** Takes in the entries of a log, up to the first that is found wanting. */
  Revalidation add(ReadLog log) {
    log.forEach(0, this::add, this::add);
    return this;
  }

  private void add(Ref ref) {
    if (stale == null && unknown == null && ReadLog.isStale(ref, since, patienceNanos)) {
      stale = ref;
    }
  }

  private void add(View view) {
    if (stale != null || unknown != null) {
      return;
    }
    Ref ref = view.ref();
    if (!values.containsKey(ref)) {
      Object value = Refs.read(ref, at);
      if (value == Refs.UNREADABLE) {
        long nanos = Math.max(patienceNanos, LOCK_WAIT_NANOS);
        Spin.until(() -> Refs.version(ref) != Refs.LOCKED, nanos);
        value = Refs.read(ref, at);
      }
      if (value == Refs.UNREADABLE) {
        unknown = ref;
        return;
      }
      values.put(ref, new Replay(value));
    }
    views.add(view);
  }

  /**
   * Why the reads do not all hold, if they do not. The cause is {@link AbortCause#LOCKED} if
   * another commit has hidden the answer, which a later point may give.
   */
  @Nullable Abort failure(AbortCause cause) {
    if (stale != null || unknown != null) {
      return stale != null ? new Abort(cause, stale) : new Abort(AbortCause.LOCKED, unknown);
    }
    View broken = firstBroken();
    return broken == null ? null : new Abort(cause, broken.ref()).at(broken.projection().label());
  }

  static boolean isUndecided(@Nullable Abort failure) {
    return failure != null && failure.cause() == AbortCause.LOCKED;
  }

  /** How many entries of a log, which is the only one added, hold before one that may not. */
  int countHolding(ReadLog log) {
    View broken = firstBroken();
    int position = 0;
    for (int passed = 0; position < log.size(); position++) {
      View view = log.viewAt(position);
      if (view == null ? log.get(position) == stale : view == broken || passed++ == held) {
        break;
      }
    }
    return position;
  }

  private @Nullable View firstBroken() {
    while (held < views.size() && valueFor(views.get(held)).start() == views.get(held).basis()) {
      held++;
    }
    return held == views.size() || isTrue(this::restHold) ? null : views.get(held);
  }

  private boolean restHold() {
    for (; held < views.size(); held++) {
      View view = views.get(held);
      Replay value = valueFor(view);
      if (value.start() != view.basis() && !view.holdsFor(value)) {
        return false;
      }
      Scope.running("view").check(); // The function may have caught the signal.
    }
    return true;
  }

  private Replay valueFor(View view) {
    return Objects.requireNonNull(values.get(view.ref()));
  }

  /** Gives the views that hold their new basis, as the snapshot moves to the point. */
  void rebase() {
    views.subList(0, held).forEach(view -> view.rebase(valueFor(view).start(), at));
  }

  /**
   * Runs a test that calls views or edits outside the body that made them. If it throws, or uses a
   * ref, the answer is no: the body then runs again, and meets the same in its own right.
   */
  public static boolean isTrue(BooleanSupplier test) {
    Scope closed = new Attempt().root;
    closed.add(
        new Interceptor(0, true) {
          @Override
          protected void beforeOperation() {
            // A doomed scope may still finish a lazy value, which the ref's value could be sharing.
            closed.attempt.snapshot.point = Refs.now();
            closed.attempt.doom(new Abort(AbortCause.STALE_READ, null));
            closed.checkGently();
          }
        });
    return Boolean.TRUE.equals(closed.run(test::getAsBoolean).value());
  }
}
