package weft.engine;

import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.log.Changes;

/** A moment in a scope that it can roll back to. Taking one costs bounded time. */
public final class Savepoint {
  private final Scope scope;
  private final Supplier<Changes> changes;
  private final Interceptor[] interceptors;
  private final @Nullable Object[] saved;

  Savepoint(Scope scope) {
    this.scope = scope;
    this.changes = scope.writes.freezeLater();
    this.interceptors = scope.interceptors;
    this.saved = new Object[interceptors.length];
    for (int i = 0; i < saved.length; i++) {
      saved[i] = interceptors[i].save();
    }
  }

  /** The scope's changes at that moment. */
  public Changes changes() {
    return changes.get();
  }

  /** Drops the scope's changes since then, and restores its interceptors. Its reads still count. */
  public void rollBack() {
    scope.replaceChanges(changes());
    for (Interceptor interceptor : scope.interceptors) {
      int position = interceptor.positionIn(interceptors);
      interceptor.restore(position < 0 ? null : saved[position]);
    }
  }
}
