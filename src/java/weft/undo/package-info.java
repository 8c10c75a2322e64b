/**
 * Internal: {@code nested} and {@code before-commit}, the two forms by which an exception takes
 * changes back on the program's own terms. Both belong to one scope's thread.
 *
 * <p>{@link weft.undo.Undoing} is a few lines on {@link weft.engine.Nested}, and {@link
 * weft.undo.BeforeCommit} is a {@link weft.engine.Decider}. So the core does the rolling back and
 * the merging, and what is here is what each form refuses.
 */
@NullMarked
package weft.undo;

import org.jspecify.annotations.NullMarked;
