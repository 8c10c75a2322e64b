/**
 * Internal: what a scope records, as data structures that know nothing of attempts or commits.
 *
 * <p>A {@link weft.log.WriteSet} belongs to one thread. Freezing it gives {@link weft.log.Changes},
 * which are immutable and may be shared: that makes a fork constant time. A savepoint puts that
 * off, and only copies the set's array, which is of bounded length. {@link weft.log.Merge} carries
 * the difference between two such states over to a third.
 *
 * <p>A {@link weft.log.ReadLog} lists the refs whose committed values were read, and finds those
 * that have gone stale. One thread appends to it, and others may scan it meanwhile.
 *
 * <p>Part of a ref can be used too. A {@link weft.log.View} is a read that holds for as long as a
 * function of the ref gives the same result. An {@link weft.log.Edit} is a write that is applied to
 * whatever value the ref has by then. A view taken after some edits is checked with them replayed.
 */
@NullMarked
package weft.log;

import org.jspecify.annotations.NullMarked;
