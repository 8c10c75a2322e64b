/**
 * Internal: looks inside the program's objects, without running its code or waiting for its locks.
 *
 * <p>Two features run a piece of the program twice, and the engine can undo only what it did to
 * refs. This package finds the other state that the first run could leave changed.
 *
 * <ul>
 *   <li>{@link weft.inspection.Inspector} looks for anything mutable. A checkpoint is refused if it
 *       holds any.
 *   <li>{@link weft.inspection.LazyValues} lists the lazy seqs and delays that are not yet
 *       realized, so that a speculative run that is discarded can be checked for having realized
 *       one. {@link weft.inspection.LazyStack} uses it to tell whether a thread is realizing one
 *       that is older than its transaction.
 * </ul>
 *
 * <p>Both take what they know about a class from {@code Shape}, whose table all threads share. Both
 * have a budget, since a closure can reach any amount of data. Fields are read by reflection, while
 * other threads may be changing them: each search says what a stale value leads to.
 */
@NullMarked
package weft.inspection;

import org.jspecify.annotations.NullMarked;
