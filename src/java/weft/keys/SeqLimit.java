package weft.keys;

import clojure.lang.Counted;
import clojure.lang.IPersistentMap;
import clojure.lang.ISeq;
import clojure.lang.RT;
import clojure.lang.Sequential;
import clojure.lang.Util;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Clojure's {@code =}, except that it gives up on very long lazy seqs. Comparing two endless ones
 * would never return, and a commit may be holding locks meanwhile.
 */
final class SeqLimit {
  private int itemsLeft = 100_000;

  /** Whether the values are equal, and that was found within the limit. */
  boolean areEqual(@Nullable Object a, @Nullable Object b) {
    if (a == b) {
      return true;
    }
    if (a instanceof Sequential && b instanceof Sequential) {
      return haveEqualItems(a, b);
    }
    if (a instanceof IPersistentMap map && b instanceof IPersistentMap other) {
      // The last test is for what the values do not tell, such as a record's type.
      return map.count() == other.count() && haveEqualValues(map, other) && Util.equiv(a, b);
    }
    return Util.equiv(a, b);
  }

  private boolean haveEqualItems(Object a, Object b) {
    boolean mayBeEndless = !(a instanceof Counted || b instanceof Counted);
    ISeq these = RT.seq(a);
    ISeq those = RT.seq(b);
    while (these != null && those != null) {
      if ((mayBeEndless && --itemsLeft < 0) || !areEqual(these.first(), those.first())) {
        return false;
      }
      these = these.next();
      those = those.next();
    }
    return these == null && those == null;
  }

  private boolean haveEqualValues(IPersistentMap map, IPersistentMap other) {
    for (Object item : map) {
      Map.Entry<?, ?> entry = (Map.Entry<?, ?>) item;
      if (!areEqual(entry.getValue(), other.valAt(entry.getKey()))) {
        return false;
      }
    }
    return true;
  }
}
