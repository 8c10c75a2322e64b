package weft.keys;

import clojure.lang.RT;
import clojure.lang.Ref;
import java.util.function.BiPredicate;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * Reads and writes of a part of a ref's value. The results are those of reading and setting the
 * whole ref, and in a transaction of Clojure's own STM that is what they do. Outside a transaction
 * a read uses the latest committed value, and a write throws.
 *
 * <p>Every function given here must be pure. It may be called again, on any thread and on later
 * values of the ref. If it throws then, that is a conflict.
 */
public final class Keys {
  private Keys() {}

  /**
   * A function of the ref's value, the transaction's own writes included. The transaction depends
   * only on the result, and a {@code retry} waits for that to change.
   *
   * @param isSame whether two results count as one; see {@link Equality}
   */
  @SuppressWarnings({"unchecked", "NullAway"}) // The ref holds a T.
  public static <T extends @Nullable Object, R extends @Nullable Object> R view(
      Ref ref, Function<T, R> function, BiPredicate<? super R, ? super R> isSame) {
    return function.apply((T) ref.deref());
  }

  /**
   * A {@link #view} that the commit validates under snapshot isolation too. Use it for what a
   * {@linkplain #defer deferred} write relies on. It needs a transaction.
   */
  public static <T extends @Nullable Object, R extends @Nullable Object> R ensureView(
      Ref ref, Function<T, R> function, BiPredicate<? super R, ? super R> isSame) {
    ref.touch();
    return view(ref, function, isSame);
  }

  /**
   * The value for a key of the persistent map in the ref, or else {@code notFound}. The map decides
   * which keys are equal. The transaction depends only on that entry.
   */
  public static @Nullable Object get(Ref ref, @Nullable Object key, @Nullable Object notFound) {
    return RT.get(ref.deref(), key, notFound);
  }

  /**
   * Sets a key of the persistent map in the ref. It reads nothing, but under snapshot isolation it
   * conflicts with a change to that key. Tasks merge by key, and the joined task wins.
   */
  public static void put(Ref ref, @Nullable Object key, @Nullable Object value) {
    ref.set(RT.assoc(ref.deref(), key, value));
  }

  /** Removes a key from the persistent map in the ref, and conflicts as {@link #put} does. */
  public static void remove(Ref ref, @Nullable Object key) {
    ref.set(RT.dissoc(ref.deref(), key));
  }

  /**
   * Changes the whole value without reading it, so under neither isolation does it conflict. The
   * change is applied now, again to the joiner's value when a task is joined, and again to the
   * value that the ref has at the commit. Unlike after a commute, later reads and views are exact.
   *
   * <p>A change may throw to refuse a value. Now or at a join, the caller gets the exception and
   * nothing changes. At the commit it is a conflict.
   */
  @SuppressWarnings({"unchecked", "NullAway"}) // The ref holds a T.
  public static <T extends @Nullable Object> void defer(Ref ref, UnaryOperator<T> change) {
    ref.set(change.apply((T) ref.deref()));
  }
}
