/**
 * Internal: the workings of the maps, the set and the channel.
 *
 * <p>Each keeps persistent values in ordinary refs, and reaches them through {@link
 * weft.keys.Keys}. That is all the concurrency control there is: any thread may use any object
 * here, and no data is mutable but an iterator's. A snapshot is just a ref's value, and a key that
 * is absent takes no memory.
 *
 * <ul>
 *   <li>{@link weft.collections.KeyedMap} has what all maps share. {@link
 *       weft.collections.ShardedMap} keeps hash tries in several refs, and {@link
 *       weft.collections.RangeMap} one sorted tree in one.
 *   <li>{@link weft.collections.Channel} keeps its items in one ref, and defers its changes.
 *   <li>The sets, values and iterators are thin faces of those.
 * </ul>
 *
 * <p>The public classes in {@code weft} forward to these, so that no internal class is among their
 * supertypes.
 */
@NullMarked
package weft.collections;

import org.jspecify.annotations.NullMarked;
