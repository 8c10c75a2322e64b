/**
 * Internal: {@code submit}. A future first runs speculatively on the state at its submit. The run
 * is accepted if the state at the future's place in the serial order would have given it the same
 * values, and is repeated there otherwise. The two kinds of future differ in where that place is.
 *
 * <p>A strong future's place is its submit. {@link weft.futures.Sequence} keeps the futures of one
 * scope and the pieces of continuation between them in that order, and belongs to that scope's
 * thread. A forked task, an {@code or-else} or a communicator block begins only once all of them
 * are settled, so no other feature ever sees a guessed state.
 *
 * <p>A weak future's place is its first join. Whether that has happened is itself kept in a ref, so
 * it commits, conflicts and rolls back together with the future's effects, which therefore land
 * exactly once. Until then a {@link weft.futures.WeakRun} runs the body in a tentative attempt,
 * which can outlive the submitter's.
 */
@NullMarked
package weft.futures;

import org.jspecify.annotations.NullMarked;
