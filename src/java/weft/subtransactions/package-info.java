/**
 * Internal: the machinery under tasks and futures.
 *
 * <p>A {@link weft.subtransactions.Subtransaction} runs a body in a child scope, which starts on a
 * frozen state and shares its attempt's snapshot. It belongs to the thread that runs it, until its
 * volatile state says that it is done. {@link weft.subtransactions.Joins} then merges its changes
 * on the joiner's thread, and {@link weft.subtransactions.JoinHistory} makes each change arrive
 * once, however the joins cross. A <em>join root</em> is a scope that all the tasks forked under it
 * must be joined into: a transaction's root, or a future's scope.
 *
 * <p>The package plugs into the core twice. A {@link weft.subtransactions.TreeNode} is the
 * interceptor that holds one scope's children and join history, so that a rollback stops and
 * forgets them. The {@link weft.subtransactions.TaskTree} is the participant that checks the joins
 * before the commit, and ends the children of an attempt that has failed.
 *
 * <p>Invariant: when a transaction returns or throws, none of its subtransactions is running,
 * except tentative ones that have outlived a commit.
 */
@NullMarked
package weft.subtransactions;

import org.jspecify.annotations.NullMarked;
