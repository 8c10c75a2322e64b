package weft.refs;

import clojure.lang.IFn;
import clojure.lang.ISeq;
import clojure.lang.Ref;
import java.lang.invoke.VarHandle;
import org.jspecify.annotations.Nullable;
import weft.TxResolver;
import weft.bridge.Calls;
import weft.bridge.ThinRef;
import weft.engine.Scope;

/** A ref made by weft: core's in every way, with a resolver and a shorter path to the engine. */
public class WeftRef extends ThinRef {
  private static final WeftRef PATTERN = new WeftRef(null, null);

  /** Set once, before the ref is handed out. */
  private @Nullable TxResolver<@Nullable Object> resolver;

  /** The slow way to make a ref. */
  protected WeftRef(@Nullable Object value, @Nullable TxResolver<@Nullable Object> resolver) {
    super(value);
    this.resolver = resolver;
    VarHandle.storeStoreFence(); // As for a final field.
  }

  /** Makes a ref. Without a resolver, a joined task's write wins. */
  public static WeftRef of(
      @Nullable Object value, @Nullable TxResolver<@Nullable Object> resolver) {
    return CAN_COPY ? PATTERN.copy(value, resolver) : new WeftRef(value, resolver);
  }

  /** Whether the ref may be passed to a scope directly. */
  public static boolean isOrdinary(Ref ref) {
    return ref instanceof WeftRef || ref.getClass() == Ref.class;
  }

  /** The running scope, unless there is none or the ref has rules of its own. */
  public static @Nullable Scope scopeFor(Ref ref) {
    return isOrdinary(ref) ? Scope.current() : null;
  }

  /** The resolver of any ref, if it has one. */
  public static @Nullable TxResolver<@Nullable Object> resolverOf(Ref ref) {
    return ref instanceof WeftRef own ? own.resolver : null;
  }

  /** The quick way, from a pattern that is never used itself. */
  private WeftRef copy(@Nullable Object value, @Nullable TxResolver<@Nullable Object> ownResolver) {
    WeftRef copy = (WeftRef) copyHolding(value);
    copy.resolver = ownResolver;
    VarHandle.storeStoreFence(); // As for a final field.
    return copy;
  }

  @Override
  public final @Nullable Object deref() {
    Scope scope = Scope.current();
    return scope != null ? scope.get(this) : super.deref();
  }

  @Override
  public final @Nullable Object set(@Nullable Object value) {
    Scope scope = Scope.current();
    return scope != null ? scope.set(this, value) : super.set(value);
  }

  @Override
  public final @Nullable Object alter(IFn f, @Nullable ISeq args) {
    Scope scope = Scope.current();
    if (scope == null) {
      return super.alter(f, args);
    }
    return scope.set(this, Calls.apply(f, scope.get(this), args));
  }

  @Override
  public final @Nullable Object commute(IFn f, @Nullable ISeq args) {
    Scope scope = Scope.current();
    if (scope == null) {
      return super.commute(f, args);
    }
    return scope.commute(this, value -> Calls.apply(f, value, args));
  }
}
