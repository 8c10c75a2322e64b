package weft.facade;

import clojure.lang.Ref;
import java.util.Objects;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.TxRef;
import weft.TxResolver;
import weft.bridge.Cell;
import weft.bridge.CoreTransactionProxy;
import weft.bridge.Refs;
import weft.bridge.ThinRef;
import weft.engine.Scope;
import weft.refs.WeftRef;

/** A ref made from Java. It is its own cell, so a read follows no pointer. */
public final class JavaRef extends Cell implements TxRef<@Nullable Object> {
  private JavaRef(@Nullable Object value) {
    super(value);
  }

  /** Makes a ref. Without a resolver, a joined task's write wins. */
  public static JavaRef make(
      @Nullable Object value, @Nullable TxResolver<@Nullable Object> resolver) {
    JavaRef made = new JavaRef(value);
    if (resolver != null) {
      Ref unused = made.install(WeftRef.of(null, resolver));
    }
    return made;
  }

  @Override
  protected ThinRef newRef() {
    return WeftRef.of(null, null);
  }

  @Override
  public @Nullable Object get() {
    Scope scope = Scope.current();
    return scope != null ? scope.get(this) : getOutside();
  }

  private @Nullable Object getOutside() {
    Object value = CoreTransactionProxy.inTransaction() ? Refs.UNREADABLE : read(Refs.LAST_VERSION);
    return value != Refs.UNREADABLE ? value : asRef().deref();
  }

  @Override
  public @Nullable Object set(@Nullable Object value) {
    Scope scope = Scope.current();
    return scope != null ? scope.set(this, value) : new WrappedRef(asRef()).set(value);
  }

  @Override
  public @Nullable Object update(UnaryOperator<@Nullable Object> change) {
    Scope scope = Scope.current();
    if (scope == null) {
      return new WrappedRef(asRef()).update(change);
    }
    return scope.set(this, change.apply(scope.get(this)));
  }

  @Override
  public @Nullable Object updateAndGet(UnaryOperator<@Nullable Object> change) {
    Object value = SingleRef.tryUpdate(this, Objects.requireNonNull(change, "change"));
    return value != Refs.UNREADABLE ? value : TxRef.super.updateAndGet(change);
  }

  @Override
  public boolean compareAndSet(@Nullable Object expected, @Nullable Object value) {
    return SingleRef.trySet(this, expected, value) || TxRef.super.compareAndSet(expected, value);
  }

  @Override
  public @Nullable Object commute(UnaryOperator<@Nullable Object> change) {
    Scope scope = Scope.current();
    return scope != null ? scope.commute(asRef(), change) : new WrappedRef(asRef()).commute(change);
  }

  @Override
  public String toString() {
    return WrappedRef.describe(asRef());
  }
}
