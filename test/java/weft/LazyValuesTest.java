package weft;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import clojure.java.api.Clojure;
import clojure.lang.Delay;
import java.util.function.Supplier;
import org.junit.jupiter.api.Test;
import weft.inspection.LazyValues;

class LazyValuesTest {
  @Test
  void theSearchGoesThroughLambdas() {
    Delay zero = new Delay(Clojure.var("clojure.core", "+"));
    Supplier<Object> inner = zero::deref;
    Supplier<Object> outer = () -> inner.get();
    LazyValues found = LazyValues.reachableFrom(outer);
    assertFalse(found.isEmpty() || found.anyTouched());
    assertEquals(0L, outer.get());
    assertTrue(found.anyTouched());
  }
}
