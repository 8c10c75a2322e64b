/**
 * Internal: conflicts by key, for refs that hold collections.
 *
 * <p>The engine has two operations on part of a ref. A {@link weft.log.View} is a read that stays
 * valid for as long as a function of the ref gives the same result. An {@link weft.log.Edit} is a
 * write that is applied to whatever value the ref has at a join or at the commit. This package
 * builds on those two alone: a {@link weft.keys.Path} is viewed with {@code get-in} and edited with
 * {@code assoc-in}, and a count or a range is just another function. Nothing is stored for a key,
 * so a key that was removed or merely asked for leaves nothing behind.
 *
 * <p>{@link weft.keys.Keys} has the operations for Java, and {@link weft.keys.PathForms} those for
 * Clojure. A {@link weft.keys.PathResolvingRef} decides where two tasks have set one path.
 *
 * <p>Everything here is immutable, apart from a cache that says why it is safe.
 */
@NullMarked
package weft.keys;

import org.jspecify.annotations.NullMarked;
