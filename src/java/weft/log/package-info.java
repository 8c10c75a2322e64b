/**
 * Internal: what a scope records, as data structures that know nothing of attempts or commits.
 *
 * <p>A {@link weft.log.WriteSet} belongs to one thread. Freezing it gives {@link weft.log.Changes},
 * which are immutable and may be shared: that makes a fork, a savepoint and a checkpoint constant
 * time. {@link weft.log.Merge} carries the difference between two such states over to a third.
 *
 * <p>A {@link weft.log.ReadLog} lists the refs whose committed values were read, and finds those
 * that have gone stale. One thread appends to it, and others may scan it meanwhile.
 */
@NullMarked
package weft.log;

import org.jspecify.annotations.NullMarked;
