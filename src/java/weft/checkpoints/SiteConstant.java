package weft.checkpoints;

import clojure.lang.IPersistentVector;
import clojure.lang.IType;
import clojure.lang.PersistentVector;

/**
 * An object that belongs to one place in generated code, which finds it with no look-up. A macro
 * puts an instance in its expansion. The compiler takes that for a {@code deftype} with no fields,
 * and has the class that it emits make one of its own, in a static final field.
 */
public abstract class SiteConstant implements IType {
  SiteConstant() {}

  /** The fields that the compiler is to pass to the constructor. */
  public static IPersistentVector getBasis() {
    return PersistentVector.EMPTY;
  }
}
