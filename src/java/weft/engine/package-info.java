/**
 * Internal: the core. The algorithm is TL2 with timestamp extension, and it depends on no feature.
 * It does know the two things that several of them are built on: a body that gives up in order to
 * retry, and reads and writes of part of a ref.
 *
 * <p>Four types do the work. A {@link weft.engine.Transaction} runs attempts until one commits, and
 * holds what lasts between them. An {@link weft.engine.Attempt} is one run of the body, on one
 * {@link weft.engine.Snapshot}. A {@link weft.engine.Scope} is where ref operations land; each
 * attempt has a root, and may have children that other threads run. A {@link weft.engine.Commit}
 * stores the root's changes. The {@link weft.engine.ContentionManager} decides what happens after a
 * loss.
 *
 * <p>Features plug in at four points:
 *
 * <ul>
 *   <li>An {@link weft.engine.Interceptor} keeps a feature's state for one scope, and may observe
 *       its operations.
 *   <li>A {@link weft.engine.Participant} keeps its state for one attempt, and has a say in how
 *       that ends. The last say goes to a {@link weft.engine.Decider}, if the changes hold one.
 *   <li>{@link weft.engine.Nested} runs a body that may be undone.
 *   <li>A {@link weft.engine.Wait}, usually on a {@link weft.engine.WaitSet}, parks a thread.
 *       Between two attempts, a {@link weft.engine.Pause} says what to wait for.
 * </ul>
 *
 * <p>A scope belongs to the one thread that runs it. An attempt with no participant is known to no
 * other thread; if it also has no priority and no interceptor that observes operations, it is on
 * the <em>fast path</em>, where a read or a write makes one test and no other check. The thread
 * reuses its attempt for its next transaction, unless another thread may still know of it.
 *
 * <p>Invariants:
 *
 * <ul>
 *   <li>Every ref in a read log was current at the snapshot, unless the snapshot is pinned because
 *       one came from history. So an attempt never sees a mix of committed states.
 *   <li>For a view, which {@link weft.engine.Parts} logs in place of a read, current means that it
 *       gives the same result. A {@link weft.engine.Revalidation} finds that out.
 *   <li>The reason for unwinding is recorded before the signal is thrown, and is checked by every
 *       later operation. Catching the signal changes nothing.
 *   <li>No lock is held while the body runs, and the engine makes no unbounded wait while one is
 *       held. A decider may take long, so whoever meets a lock soon parks.
 *   <li>Releasing a commit's locks can be repeated, so that a stack overflow leaves none held.
 * </ul>
 */
@NullMarked
package weft.engine;

import org.jspecify.annotations.NullMarked;
