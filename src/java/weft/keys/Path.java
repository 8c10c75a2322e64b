package weft.keys;

import clojure.lang.IPersistentMap;
import clojure.lang.IPersistentSet;
import clojure.lang.LazilyPersistentVector;
import clojure.lang.RT;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;
import weft.log.Edit;

/**
 * Keys that lead into nested collections. As a projection it gives the value there, or {@link
 * #ABSENT}.
 */
final class Path implements Edit.Target {
  /** Stands for the value of a key that is not there. */
  static final Object ABSENT = new Object();

  final @Nullable Object[] keys;

  Path(@Nullable Object[] keys) {
    this.keys = keys;
  }

  @Override
  public @Nullable Object of(@Nullable Object whole) {
    Object value = whole;
    for (int i = 0; i < keys.length && value != ABSENT; i++) {
      value = RT.get(value, keys[i], ABSENT);
    }
    return value;
  }

  @Override
  public boolean isSame(@Nullable Object fresh, @Nullable Object seen) {
    return fresh == seen || new Likeness().holds(fresh, seen);
  }

  @Override
  public Object label() {
    return LazilyPersistentVector.createOwning(keys);
  }

  @Override
  public Edit setTo(@Nullable Object part) {
    return new PathEdit(this, part);
  }

  @Override
  public @Nullable Path enclosing() {
    return keys.length <= 1 ? null : new Path(Arrays.copyOf(keys, keys.length - 1));
  }

  /** As {@code assoc-in}, for the keys from a depth on. */
  @Nullable Object assoc(@Nullable Object coll, int depth, @Nullable Object value) {
    Object key = keys[depth];
    boolean isLast = depth == keys.length - 1;
    return RT.assoc(coll, key, isLast ? value : assoc(RT.get(coll, key), depth + 1, value));
  }

  /** Removes the last key from its map or set. It adds no key for a collection that is missing. */
  @Nullable Object remove(@Nullable Object coll, int depth) {
    Object key = keys[depth];
    if (depth == keys.length - 1) {
      return coll instanceof IPersistentSet set ? set.disjoin(key) : RT.dissoc(coll, key);
    }
    Object inner = RT.get(coll, key);
    Object smaller = remove(inner, depth + 1);
    if (smaller == inner && (coll == null || coll instanceof IPersistentMap)) {
      return coll;
    }
    Object changed = RT.assoc(coll, key, smaller); // This throws where update-in would.
    return smaller == inner ? coll : changed;
  }
}
