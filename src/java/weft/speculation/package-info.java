/**
 * Internal: running code ahead of its turn in a transaction's serial order.
 *
 * <p>A {@link weft.speculation.SpeculativeRun} is a subtransaction that starts on a guess at the
 * state that its turn will find. The {@link weft.speculation.Speculation} interceptor records, in a
 * {@link weft.speculation.ValueReadSet}, the values that it takes from that guess. When its turn
 * comes, a {@link weft.speculation.Validation} compares them with the real state, and the run is
 * applied or discarded. This is validation within one transaction: against other transactions, the
 * run's reads are logged like any others.
 *
 * <p>All of a run's threads record in its read set, while the thread whose turn it is validates.
 * Nothing else here is shared.
 */
@NullMarked
package weft.speculation;

import org.jspecify.annotations.NullMarked;
