/**
 * Internal: {@code ordered-for}, a parallel loop with the result of the sequential one.
 *
 * <p>The thread that calls the loop is its <em>owner</em>. It goes through the elements in order,
 * in its own scope, so that scope always holds the sequential program's state. Meanwhile {@link
 * weft.loops.Scout}s run later elements on the workers, each on the latest state that the owner has
 * published. When the owner comes to such an element, it applies the {@link weft.loops.ElementRun}
 * if the reads still hold, and otherwise runs the element itself.
 *
 * <p>The owner never runs on a guess. So no stale value can keep it from going on, and whatever a
 * scout cannot do (throw, retry, use a communicator, leave a task unjoined) is simply done at the
 * element's turn. {@link weft.loops.Schedule} is all that the threads share.
 */
@NullMarked
package weft.loops;

import org.jspecify.annotations.NullMarked;
