package weft.keys;

import clojure.lang.IFn;
import clojure.lang.IPersistentVector;
import clojure.lang.ISeq;
import clojure.lang.RT;
import clojure.lang.Ref;
import org.jspecify.annotations.Nullable;
import weft.bridge.Calls;
import weft.engine.Parts;
import weft.engine.Scope;
import weft.log.Projection;
import weft.refs.WeftRef;

/** What {@code weft.core}'s {@code view}, {@code deref-in} and their kin do. */
public final class PathForms {
  /** A path as {@code get-in} reads it with no default, which cannot tell nil from absent. */
  private record Lookup(Path path) implements Projection {
    @Override
    public @Nullable Object of(@Nullable Object whole) {
      Object value = whole;
      for (Object key : path.keys) {
        value = RT.get(value, key);
      }
      return value;
    }

    @Override
    public boolean isSame(@Nullable Object fresh, @Nullable Object seen) {
      return path.isSame(fresh, seen);
    }

    @Override
    public Object label() {
      return path.label();
    }
  }

  private PathForms() {}

  /** As {@code (apply f @ref args)}. */
  public static @Nullable Object view(Ref ref, IFn f, @Nullable ISeq args) {
    return Keys.<@Nullable Object, @Nullable Object>view(
        ref, whole -> Calls.apply(f, whole, args), Equality.CLOJURE);
  }

  /** As {@code (get-in @ref keys)}. */
  public static @Nullable Object get(Ref ref, @Nullable Object keys) {
    return Keys.read(ref, new Lookup(new Path(array(keys))));
  }

  /** As {@code (get-in @ref keys notFound)}. */
  public static @Nullable Object get(Ref ref, @Nullable Object keys, @Nullable Object notFound) {
    Object value = Keys.read(ref, new Path(array(keys)));
    return value == Path.ABSENT ? notFound : value;
  }

  /** As {@code (apply alter ref update-in keys f args)}, but returns what {@code f} did. */
  public static @Nullable Object alter(Ref ref, @Nullable Object keys, IFn f, @Nullable ISeq args) {
    Path path = toWrite(keys);
    Scope scope = WeftRef.scopeFor(ref);
    if (scope == null) {
      return alterWhole(ref, path, f, args);
    }
    Object value = Calls.apply(f, Parts.view(scope, ref, new Lookup(path), false), args);
    Parts.edit(scope, ref, new PathEdit(path, value));
    return value;
  }

  private static @Nullable Object alterWhole(Ref ref, Path path, IFn f, @Nullable ISeq args) {
    @Nullable Object[] value = new Object[1];
    Keys.alterWhole(
        ref,
        whole -> {
          value[0] = Calls.apply(f, new Lookup(path).of(whole), args);
          return path.assoc(whole, 0, value[0]);
        });
    return value[0];
  }

  /** As {@code (alter ref assoc-in keys value)}. */
  public static void set(Ref ref, @Nullable Object keys, @Nullable Object value) {
    Keys.write(ref, new PathEdit(toWrite(keys), value));
  }

  /** Removes the last key from its map or set. */
  public static void remove(Ref ref, @Nullable Object keys) {
    Path path = new Path(array(keys));
    if (path.keys.length == 0) {
      throw new IllegalArgumentException(
          "remove-in needs a path of at least one key. To empty the ref, use alter or ref-set.");
    }
    Keys.write(ref, new PathEdit(path, Path.ABSENT));
  }

  /** To {@code assoc-in} and {@code update-in}, no keys are the one key nil. */
  private static Path toWrite(@Nullable Object keys) {
    @Nullable Object[] array = array(keys);
    return new Path(array.length == 0 ? new Object[1] : array);
  }

  private static @Nullable Object[] array(@Nullable Object keys) {
    if (keys instanceof IPersistentVector vector) {
      @Nullable Object[] array = new Object[vector.count()];
      for (int i = 0; i < array.length; i++) {
        array[i] = vector.nth(i);
      }
      return array;
    }
    return RT.seqToArray(RT.seq(keys));
  }
}
