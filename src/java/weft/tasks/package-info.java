/**
 * Internal: {@code fork}, {@code join} and parallel loops.
 *
 * <p>A task is a subtransaction that starts from its parent's frozen state. Nothing it does is
 * visible until a join, which merges on the joiner's thread and changes only the joiner's scope. So
 * the result depends on the order of joins in the program, never on timing.
 *
 * <p>A loop's elements mean the same as tasks, but {@link weft.tasks.Elements} runs many in one
 * scope.
 *
 * <p>A joiner runs a task that has not started, but only the one it joins: an unrelated task might
 * join the one buried beneath it on the stack.
 */
@NullMarked
package weft.tasks;

import org.jspecify.annotations.NullMarked;
