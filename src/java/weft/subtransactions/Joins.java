package weft.subtransactions;

import clojure.lang.Ref;
import org.jspecify.annotations.Nullable;
import weft.TxResolver;
import weft.engine.Parts;
import weft.engine.Scope;
import weft.log.Changes;
import weft.log.Merge;
import weft.log.Projection;
import weft.log.Write;
import weft.refs.WeftRef;

/** The two ways for a scope to take in another's changes: by resolver, and in order. */
public final class Joins {
  private Joins() {}

  /** Ends the scope's current stretch, and returns all that a task forked now starts from. */
  static JoinHistory cut(TreeNode node) {
    Changes now = node.scope.changes();
    JoinHistory history =
        node.history == null
            ? JoinHistory.startingFrom(now, null)
            : node.history.cut(lane(node), now);
    node.history = history;
    return history;
  }

  private static long lane(TreeNode node) {
    if (node.lane == 0) {
      node.lane = TaskTree.nextId(node.scope.attempt());
    }
    return node.lane;
  }

  /** Merges what the scope lacks of a task's changes. If a resolver throws, it merges nothing. */
  public static void mergeTask(Scope scope, JoinHistory start, JoinHistory end) {
    TreeNode node = TreeNode.of(scope);
    JoinHistory own = cut(node);
    JoinHistory merged = scope.sealed(() -> own.join(lane(node), start, end, new Resolving(scope)));
    scope.check();
    scope.replaceChanges(merged.changes());
    node.history = merged;
  }

  /** The same for a task that went from {@code start} to {@code end} with no fork or join. */
  public static void mergeTask(Scope scope, JoinHistory start, Changes end) {
    mergeTask(scope, start, start.cut(TaskTree.nextId(scope.attempt()), end));
  }

  /** The same where no join can cross the task, so that its changes may count as the scope's. */
  public static void absorb(Scope scope, Changes before, Changes after) {
    Changes merged = scope.sealed(() -> new Resolving(scope).apply(before, scope.changes(), after));
    scope.check();
    scope.replaceChanges(merged);
  }

  /**
   * Lets a root forget the {@code count} tasks that it has just merged, once it has no others. No
   * join can then cross them, and their history would keep every state so far alive. The caller
   * knows that a rollback could not make one of them matter again.
   */
  public static void forgetMerged(Scope scope, int count) {
    TreeNode node = TreeNode.of(scope);
    if (node.owner == null && node.tryForget(count)) {
      node.history = JoinHistory.startingFrom(scope.changes(), node.history);
      node.lane = 0;
    }
  }

  /** Notes that the scope has seen a task end. */
  public static void observe(Scope scope, long task) {
    TreeNode node = TreeNode.of(scope);
    node.history = cut(node).observing(task);
  }

  /** Whether the scope has seen a task end, directly or through other tasks. */
  public static boolean hasObserved(Scope scope, long task) {
    JoinHistory history = TreeNode.of(scope).history;
    return history != null && history.hasObserved(task);
  }

  /**
   * The state {@code earlier} followed by the changes from {@code before} to {@code after}; or null
   * if making them in that order would have thrown, which only running them again can reproduce.
   */
  public static @Nullable Changes inOrder(
      Scope scope, Changes earlier, Changes before, Changes after) {
    Changes merged;
    try {
      merged = scope.sealed(() -> new InOrder(scope).apply(before, earlier, after));
    } catch (Throwable wouldHaveThrown) {
      merged = null;
    }
    scope.check();
    return merged;
  }

  private static class Resolving extends Merge {
    private final Scope scope;

    Resolving(Scope scope) {
      this.scope = scope;
    }

    @Override
    protected @Nullable Object resolve(
        Ref ref, @Nullable Write base, @Nullable Object mine, @Nullable Object theirs) {
      TxResolver<@Nullable Object> resolver = WeftRef.resolverOf(ref);
      return resolver == null ? theirs : resolver.resolve(scope.getFrom(ref, base), mine, theirs);
    }

    @Override
    protected boolean isInOrder() {
      return false;
    }

    @Override
    protected final boolean hasResolver(Ref ref) {
      return WeftRef.resolverOf(ref) != null;
    }

    @Override
    protected void setAfterCommute(Ref ref) {
      // Between tasks there is no "after": the commutes go on top.
    }

    @Override
    protected final @Nullable Object latest(Ref ref) {
      return scope.latest(ref);
    }

    @Override
    protected final @Nullable Object committed(Ref ref) {
      return scope.getFrom(ref, null);
    }

    @Override
    protected final @Nullable Object view(Ref ref, @Nullable Write source, Projection projection) {
      return Parts.viewFrom(scope, ref, source, projection, false);
    }
  }

  private static final class InOrder extends Resolving {
    InOrder(Scope scope) {
      super(scope);
    }

    @Override
    protected boolean isInOrder() {
      return true;
    }

    @Override
    protected void setAfterCommute(Ref ref) {
      throw new IllegalStateException("Can't set after commute");
    }
  }
}
