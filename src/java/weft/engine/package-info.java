/**
 * Internal: the attempt loop, scopes and the commit. The algorithm is TL2 with timestamp extension.
 *
 * <p>{@link weft.engine.Transactions} runs attempts until one commits. An {@link
 * weft.engine.Attempt} has one {@link weft.engine.Snapshot} and a tree of scopes. A {@link
 * weft.engine.Scope} is where ref operations land, and belongs to the one thread that runs it: the
 * root to the caller, each other to a {@link weft.engine.Strand}, which tasks and futures are made
 * of. Only the root is committed, by {@link weft.engine.Commit} or its short cut, {@code
 * QuickCommit}.
 *
 * <p>Invariants:
 *
 * <ul>
 *   <li>Every ref in a read log was current at the snapshot, unless the snapshot is pinned because
 *       one came from history. So an attempt never sees a mix of committed states.
 *   <li>The reason for unwinding is recorded before {@link weft.engine.Signal} is thrown, and is
 *       checked by every later operation. Catching the signal changes nothing.
 *   <li>No lock is held while the body runs, and no wait is unbounded while one is held.
 *   <li>When an attempt is over, none of its strands is running, except escaped weak futures.
 * </ul>
 *
 * <p>An attempt is <em>plain</em> until it gains a strand, a cooperator or priority. A plain
 * attempt is touched by no other thread, and skips every check for those features. The thread's
 * next transaction reuses an attempt unless it had strands, or was a cooperator that aborted. The
 * layers above plug in through {@link weft.engine.Scope.Pending}, {@link
 * weft.engine.Scope.Enclosure} and {@link weft.engine.Cooperation}.
 */
@NullMarked
package weft.engine;

import org.jspecify.annotations.NullMarked;
