/**
 * Internal: {@code retry}, {@code or-else} and timers. The first two belong to one scope's thread.
 *
 * <p>A retry unwinds its own scope only. The nearest {@code or-else} or {@code txcommatomic} in
 * that scope may stop it. Otherwise it ends the task and goes on from the join, or it ends the
 * attempt, and the transaction sleeps. Reads outlive every rollback, so the sleep covers all
 * alternatives.
 *
 * <p>A {@link weft.waiting.Timer} is an ordinary ref that an alarm sets, so waiting for one needs
 * nothing new.
 */
@NullMarked
package weft.waiting;

import org.jspecify.annotations.NullMarked;
