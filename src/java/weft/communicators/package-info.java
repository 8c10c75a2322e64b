/**
 * Internal: communicators, their blocks, and the commit of transactions that depend on each other.
 *
 * <p>Each transaction that has touched a communicator is a {@link weft.communicators.Cooperator}.
 * It has at most one uncommitted version of each communicator, and a communicator shows the newest
 * of those, or else its committed version. Reading another's version is an edge in the dependency
 * {@link weft.communicators.Graph}. A strongly connected component whose members have all finished,
 * and which depends on nothing else, is a {@link weft.communicators.Group} and commits as one.
 *
 * <p>One lock, {@code Graph.LOCK}, guards all versions, accesses and edges. It is held only for
 * bookkeeping: never while user code runs, and never during a wait. Blocks run optimistically
 * outside it, so those on unrelated communicators run in parallel. A group's decider runs outside
 * it too, and meanwhile the members' state keeps everyone from aborting them, themselves included.
 *
 * <p>Three devices keep things moving. A block that keeps going stale reserves what it reads, a
 * transaction that keeps losing makes {@link weft.communicators.Claims}, and a cycle that keeps
 * growing becomes a {@link weft.communicators.Crowd}, which newcomers stay out of. Those linked to
 * a transaction with priority share its seniority, so that none of them holds it up.
 *
 * <p>A block that retries waits in place. The exception is a queue's operation in an {@code
 * or-else} that has published nothing, where a {@link weft.communicators.Choice} tries the next
 * alternative.
 *
 * <p>A cooperator that throws after seeing uncommitted values takes back its writes, and goes
 * through the commit with nothing to store, which validates what it saw. If it had written, it does
 * not wait for a writer that is blocked in a retry, who may be waiting for it.
 *
 * <p>Invariants: every edge joins two live cooperators; and every version that a live cooperator
 * has read is still uncommitted or is the committed one, because a commit dooms the readers of what
 * it overwrites.
 */
@NullMarked
package weft.communicators;

import org.jspecify.annotations.NullMarked;
