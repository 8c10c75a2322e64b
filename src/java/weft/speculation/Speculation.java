package weft.speculation;

import clojure.lang.Ref;
import org.jspecify.annotations.Nullable;
import weft.engine.Interceptor;
import weft.engine.Scope;
import weft.log.Projection;
import weft.log.Write;

/**
 * The interceptor of a scope whose state is a guess. It records what the scope takes from that
 * state, and gives the work that the guess stands in for its chances to be merged.
 */
public final class Speculation extends Interceptor {
  /** Work that comes before the running code in the serial order, and has not been merged. */
  public interface Pending {
    /** Merges what has finished, without waiting. */
    void poll();

    /** Merges it all, after which the scope's state is no longer a guess. */
    void settle();
  }

  private final Scope scope;
  private ValueReadSet reads;
  private @Nullable Pending pending;

  private Speculation(Scope scope, ValueReadSet reads) {
    super(2, true);
    this.scope = scope;
    this.reads = reads;
  }

  /** Where the scope's reads are recorded, if its state is a guess. */
  public static @Nullable ValueReadSet readsOf(Scope scope) {
    Speculation current = scope.interceptor(Speculation.class);
    return current == null ? null : current.reads;
  }

  /** The work that the scope has yet to merge, if any. */
  public static @Nullable Pending pendingIn(Scope scope) {
    Speculation current = scope.interceptor(Speculation.class);
    return current == null ? null : current.pending;
  }

  /** Says what is pending, and where to record reads. With nowhere, the speculation ends. */
  public static void set(Scope scope, @Nullable Pending pending, @Nullable ValueReadSet reads) {
    Speculation current = scope.interceptor(Speculation.class);
    if (reads == null) {
      if (current != null) {
        scope.remove(current);
      }
      return;
    }
    if (current == null) {
      current = new Speculation(scope, reads);
      scope.add(current);
    }
    current.reads = reads;
    current.pending = pending;
  }

  @Override
  protected void beforeOperation() {
    if (pending != null) {
      pending.poll();
    }
  }

  @Override
  protected void onRead(Ref ref, @Nullable Write source, @Nullable Object value) {
    reads.recordRead(ref, source, value);
    if (source != null && LazyReach.isLazy(value)) {
      LazyReach.beforeHandingTo(scope, value, ref);
    }
  }

  @Override
  protected void onView(
      Ref ref,
      @Nullable Write source,
      Projection view,
      @Nullable Object result,
      boolean isEnsured) {
    reads.recordView(ref, source, view, result, isEnsured);
  }

  @Override
  protected void onSet(Ref ref, @Nullable Write earlier) {
    reads.recordSet(ref, earlier);
  }

  @Override
  protected void onEnsure(Ref ref) {
    reads.recordEnsure(ref);
  }

  @Override
  protected void settle() {
    if (pending != null) {
      pending.settle();
    }
  }

  @Override
  protected Object save() {
    return reads;
  }

  @Override
  protected void restore(@Nullable Object saved) {
    set(scope, null, (ValueReadSet) saved);
  }

  @Override
  protected Interceptor forChild(Scope child) {
    return new Speculation(child, reads);
  }
}
