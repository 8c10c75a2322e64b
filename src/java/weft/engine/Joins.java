package weft.engine;

import clojure.lang.Ref;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.log.Changes;
import weft.log.Lineage;
import weft.log.Merge;
import weft.log.Write;

/** The two ways for a scope to take in another's changes: by resolver, and in order. */
public final class Joins {
  private Joins() {}

  /** Ends the scope's current stretch, and returns all that a task forked now starts from. */
  public static Lineage cut(Scope scope) {
    Changes now = scope.writes.freeze();
    Lineage lineage =
        scope.lineage == null
            ? Lineage.startingFrom(now, null)
            : scope.lineage.cut(lane(scope), now);
    scope.lineage = lineage;
    return lineage;
  }

  private static long lane(Scope scope) {
    if (scope.lane == 0) {
      scope.lane = scope.attempt.nextId();
    }
    return scope.lane;
  }

  /** Merges what the scope lacks of a task's changes. If a resolver throws, it merges nothing. */
  public static void mergeTask(Scope scope, Lineage start, Lineage end) {
    Lineage own = cut(scope);
    Lineage merged = sealed(scope, () -> own.join(lane(scope), start, end, new Resolving(scope)));
    scope.writes.restore(merged.changes());
    scope.lineage = merged;
  }

  /**
   * Lets a root forget the {@code count} tasks that it has just merged, if it has no others. No
   * join can then cross them, and their history would keep every state so far alive. The caller
   * knows that a rollback could not make one of them matter again.
   */
  public static void forgetMerged(Scope scope, int count) {
    if (scope.strand == null && scope.runner.tryForget(count)) {
      scope.lineage = Lineage.startingFrom(scope.writes.freeze(), scope.lineage);
      scope.lane = 0;
    }
  }

  /** Notes that the scope has seen a task end. */
  public static void observe(Scope scope, long task) {
    scope.lineage = cut(scope).observing(task);
  }

  /** Whether the scope has seen a task end, directly or through other tasks. */
  public static boolean hasObserved(Scope scope, long task) {
    return scope.lineage != null && scope.lineage.hasObserved(task);
  }

  /**
   * The state {@code earlier} followed by the changes from {@code before} to {@code after}; or null
   * if making them in that order would have thrown, which only running them again can reproduce.
   */
  public static @Nullable Changes inOrder(
      Scope scope, Changes earlier, Changes before, Changes after) {
    try {
      return sealed(scope, () -> new InOrder(scope).apply(before, earlier, after));
    } catch (Throwable wouldHaveThrown) {
      scope.check();
      return null;
    }
  }

  private static <T> T sealed(Scope scope, Supplier<T> merge) {
    scope.isSealed = true;
    try {
      T merged = merge.get();
      scope.check();
      return merged;
    } finally {
      scope.isSealed = false;
    }
  }

  private static class Resolving extends Merge {
    private final Scope scope;

    Resolving(Scope scope) {
      this.scope = scope;
    }

    @Override
    protected @Nullable Object resolve(
        Ref ref, @Nullable Write base, @Nullable Object mine, @Nullable Object theirs) {
      if (!(ref instanceof WeftRef resolving) || resolving.resolver == null) {
        return theirs;
      }
      Object original = base != null ? base.value() : scope.getCommitted(ref);
      if (scope.footprint != null) {
        scope.footprint.recordRead(ref, base, original);
      }
      return resolving.resolver.resolve(original, mine, theirs);
    }

    @Override
    protected final boolean hasResolver(Ref ref) {
      return ref instanceof WeftRef resolving && resolving.resolver != null;
    }

    @Override
    protected void setAfterCommute(Ref ref) {
      // Between tasks there is no "after": the commutes go on top.
    }

    @Override
    protected final @Nullable Object latest(Ref ref) {
      return scope.latest(ref);
    }
  }

  private static final class InOrder extends Resolving {
    InOrder(Scope scope) {
      super(scope);
    }

    @Override
    protected @Nullable Object resolve(
        Ref ref, @Nullable Write base, @Nullable Object mine, @Nullable Object theirs) {
      return theirs;
    }

    @Override
    protected void setAfterCommute(Ref ref) {
      throw new IllegalStateException("Can't set after commute");
    }
  }
}
