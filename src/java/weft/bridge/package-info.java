/**
 * Internal: the only code that knows Clojure's internals.
 *
 * <p>Weft follows the protocol of core's {@code LockingTransaction}, so that both engines can work
 * on one ref at the same time:
 *
 * <ul>
 *   <li>There is one version clock, core's. A ref's version is the point of its newest value.
 *   <li>A committer takes the write lock of every ref it will change, then ticks the clock, then
 *       stores. So a ref that is unlocked holds the work of every commit that has already ticked.
 *   <li>A transaction may claim a ref. Nobody else commits over a live claim.
 * </ul>
 *
 * <p>A {@link weft.bridge.ThinRef} keeps the same rules with fields of its own, and shares core's
 * unused ones with all other thin refs, until it inflates. So a ref's lock, fault counter and ring
 * of values may be used only once it is known not to be thin. A ref from Java keeps its stamp and
 * value in a {@link weft.bridge.Cell}.
 *
 * <p>{@link weft.bridge.Refs} reads and writes under these rules, {@link weft.bridge.Claim} claims,
 * and {@link weft.bridge.CoreTransactionProxy} routes core's ref operations to weft. Everything
 * here may be called from any thread, except that a proxy and a held lock belong to one. A thread
 * may lend its {@linkplain weft.bridge.Refs#lockToken token} to another, to lock and unlock thin
 * refs for it.
 */
@NullMarked
package weft.bridge;

import org.jspecify.annotations.NullMarked;
