package weft.facade;

import clojure.lang.AFn;
import clojure.lang.IFn;
import clojure.lang.Ref;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.TxRef;
import weft.engine.Transaction;
import weft.reporting.Misuse;

/** A view of any ref through the ref's own methods, which suit whichever engine is running. */
public record WrappedRef(Ref asRef) implements TxRef<@Nullable Object> {
  @Override
  public @Nullable Object get() {
    return asRef.deref();
  }

  @Override
  public @Nullable Object set(@Nullable Object value) {
    return inTransaction(asRef, "TxRef.set").set(value);
  }

  @Override
  public @Nullable Object update(UnaryOperator<@Nullable Object> change) {
    return inTransaction(asRef, "TxRef.update").alter(asFn(change), null);
  }

  @Override
  public @Nullable Object commute(UnaryOperator<@Nullable Object> change) {
    return inTransaction(asRef, "TxRef.commute").commute(asFn(change), null);
  }

  @Override
  public String toString() {
    return describe(asRef);
  }

  static String describe(Ref ref) {
    return "TxRef[" + Misuse.describe(ref) + " = " + ref.deref() + "]";
  }

  /** Returns the ref, or outside a transaction throws an error that names the form. */
  public static Ref inTransaction(Ref ref, String form) {
    if (!Transaction.isRunning()) {
      throw Misuse.needsWeft(form);
    }
    return ref;
  }

  private static IFn asFn(UnaryOperator<@Nullable Object> change) {
    return new AFn() {
      @Override
      public @Nullable Object invoke(@Nullable Object value) {
        return change.apply(value);
      }
    };
  }
}
