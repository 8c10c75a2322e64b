package weft.facade;

import clojure.lang.Ref;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.TxRef;
import weft.TxResolver;
import weft.engine.Scope;
import weft.engine.WeftRef;

/** A ref made from Java. It is its own view, which saves every read a pointer to follow. */
public final class JavaRef extends WeftRef implements TxRef<@Nullable Object> {
  private static final JavaRef PATTERN = new JavaRef(null, null);

  private JavaRef(@Nullable Object value, @Nullable TxResolver<@Nullable Object> resolver) {
    super(value, resolver);
  }

  /** Makes a ref. Without a resolver, a joined task's write wins. */
  public static JavaRef make(
      @Nullable Object value, @Nullable TxResolver<@Nullable Object> resolver) {
    return CAN_COPY ? (JavaRef) PATTERN.copy(value, resolver) : new JavaRef(value, resolver);
  }

  @Override
  public Ref asRef() {
    return this;
  }

  @Override
  public @Nullable Object get() {
    return deref();
  }

  @Override
  public @Nullable Object set(@Nullable Object value) {
    Scope scope = Scope.current();
    if (scope != null) {
      return scope.set(this, value);
    }
    WrappedRef.inTransaction(this, "TxRef.set");
    return super.set(value);
  }

  @Override
  public @Nullable Object update(UnaryOperator<@Nullable Object> change) {
    Scope scope = Scope.current();
    if (scope == null) {
      return new WrappedRef(this).update(change);
    }
    return scope.set(this, change.apply(scope.get(this)));
  }

  @Override
  public @Nullable Object commute(UnaryOperator<@Nullable Object> change) {
    Scope scope = Scope.current();
    return scope != null ? scope.commute(this, change) : new WrappedRef(this).commute(change);
  }

  @Override
  public String toString() {
    return WrappedRef.describe(this);
  }
}
