package weft.keys;

import clojure.lang.AFn;
import clojure.lang.Ref;
import java.util.function.BiPredicate;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.engine.Parts;
import weft.engine.Scope;
import weft.log.Edit;
import weft.log.Projection;
import weft.refs.WeftRef;

/**
 * Reads and writes of a part of a ref's value. The results are those of reading and setting the
 * whole ref, and in a transaction of Clojure's own STM that is what they do. Outside a transaction
 * a read uses the latest committed value, and a write throws.
 *
 * <p>Every function given here must be pure. It may be called again, on any thread and on later
 * values of the ref. If it throws then, that is a conflict.
 */
public final class Keys {
  @SuppressWarnings({"unchecked", "NullAway"}) // The ref holds a T, and the results are Rs.
  private record Custom<T extends @Nullable Object, R extends @Nullable Object>(
      Function<T, R> function, BiPredicate<? super R, ? super R> equality) implements Projection {
    @Override
    public @Nullable Object of(@Nullable Object whole) {
      return function.apply((T) whole);
    }

    @Override
    public boolean isSame(@Nullable Object fresh, @Nullable Object seen) {
      return equality.test((R) fresh, (R) seen);
    }
  }

  private Keys() {}

  /**
   * A function of the ref's value, the transaction's own writes included. The transaction depends
   * only on the result, and a {@code retry} waits for that to change.
   *
   * @param isSame whether two results count as one; see {@link Equality}
   */
  @SuppressWarnings({"unchecked", "NullAway"}) // The function gives an R.
  public static <T extends @Nullable Object, R extends @Nullable Object> R view(
      Ref ref, Function<T, R> function, BiPredicate<? super R, ? super R> isSame) {
    return (R) read(ref, new Custom<T, R>(function, isSame));
  }

  /**
   * A {@link #view} that the commit validates under snapshot isolation too. Use it for what a
   * {@linkplain #defer deferred} write relies on. It needs a transaction.
   */
  @SuppressWarnings({"unchecked", "NullAway"}) // The function gives an R.
  public static <T extends @Nullable Object, R extends @Nullable Object> R ensureView(
      Ref ref, Function<T, R> function, BiPredicate<? super R, ? super R> isSame) {
    Scope scope = WeftRef.scopeFor(ref);
    if (scope != null) {
      return (R) Parts.view(scope, ref, new Custom<T, R>(function, isSame), true);
    }
    ref.touch();
    return view(ref, function, isSame);
  }

  /**
   * The value for a key of the persistent map in the ref, or else {@code notFound}. The map decides
   * which keys are equal. The transaction depends only on that entry.
   */
  public static @Nullable Object get(Ref ref, @Nullable Object key, @Nullable Object notFound) {
    Object value = read(ref, new Path(new Object[] {key}));
    return value == Path.ABSENT ? notFound : value;
  }

  /**
   * Sets a key of the persistent map in the ref. It reads nothing, but under snapshot isolation it
   * conflicts with a change to that key. Tasks merge by key, and the joined task wins.
   */
  public static void put(Ref ref, @Nullable Object key, @Nullable Object value) {
    write(ref, new PathEdit(new Path(new Object[] {key}), value));
  }

  /** Removes a key from the persistent map in the ref, and conflicts as {@link #put} does. */
  public static void remove(Ref ref, @Nullable Object key) {
    put(ref, key, Path.ABSENT);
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
    write(ref, whole -> change.apply((T) whole));
  }

  static @Nullable Object read(Ref ref, Projection projection) {
    Scope scope = WeftRef.scopeFor(ref);
    return scope == null ? projection.of(ref.deref()) : Parts.view(scope, ref, projection, false);
  }

  static void write(Ref ref, Edit edit) {
    Scope scope = WeftRef.scopeFor(ref);
    if (scope == null) {
      alterWhole(ref, edit);
    } else {
      Parts.edit(scope, ref, edit);
    }
  }

  static void alterWhole(Ref ref, Edit edit) {
    AFn change =
        new AFn() {
          @Override
          public @Nullable Object invoke(@Nullable Object whole) {
            return edit.applyTo(whole);
          }
        };
    ref.alter(change, null);
  }
}
