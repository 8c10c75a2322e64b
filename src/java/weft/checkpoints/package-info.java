/**
 * Internal: partial aborts. A transaction that conflicts resumes from its latest valid checkpoint.
 *
 * <p>A checkpoint is a savepoint of the engine, which restores the transaction's logs, and a {@link
 * weft.checkpoints.Continuation}, which restores the program. The JVM cannot capture a stack, so
 * the program keeps its own. There are two kinds of program:
 *
 * <ul>
 *   <li>Java code builds {@link weft.TxStep}s, whose lambdas are the continuation.
 *   <li>Clojure code is rewritten by a macro to run on a {@link weft.checkpoints.Machine}. It stays
 *       in direct style, and copies its live locals to the heap only when a checkpoint is due.
 * </ul>
 *
 * <p>Both extend {@link weft.checkpoints.Trampoline}, which runs the program again from a
 * checkpoint after a conflict. {@code Checkpoints} keeps at most twenty for an attempt. {@code
 * CallSite} remembers how long a body's runs are, so that a short one takes none.
 *
 * <p>A continuation may run many times, and each run must find what the first one found. The {@code
 * Guard} refuses a checkpoint unless everything that its continuation reaches is known to be
 * immutable or was made before the body began. A refusal costs repeated work, never a wrong result.
 * Most of its questions can wait until there is a conflict, and at a busy call site they do.
 *
 * <p>A trampoline and all it owns belong to one transaction and to the thread that runs it; tasks
 * never see them. Only call sites and {@link weft.checkpoints.ResumableArities} are shared. The
 * public classes are public for generated code and {@code weft.TxStep}, not for users.
 */
@NullMarked
package weft.checkpoints;

import org.jspecify.annotations.NullMarked;
