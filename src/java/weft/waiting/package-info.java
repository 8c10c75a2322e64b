/**
 * Internal: {@code retry} and {@code or-else}. Everything here belongs to one scope's thread.
 *
 * <p>A retry unwinds its own scope only. The nearest {@code or-else} or {@code txcommatomic} in
 * that scope may stop it. Otherwise it ends the task and goes on from the join, or it ends the
 * attempt, and the transaction sleeps. Reads outlive every rollback, so the sleep covers all
 * alternatives.
 */
@NullMarked
package weft.waiting;

import org.jspecify.annotations.NullMarked;
