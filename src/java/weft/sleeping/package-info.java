/**
 * Internal: the sleep after a {@code retry}, and the timeouts of inner transactions that bound it.
 *
 * <p>A retry unwinds with an abort that carries a {@link weft.sleeping.Retry}. If nothing stops the
 * unwinding, the attempt loop has that make a {@link weft.sleeping.Sleeper} of the attempt's reads.
 * A communicator block makes its own, and sleeps inside its attempt.
 *
 * <p>A sleeper belongs to the thread that sleeps. Committing threads call its watch, and the {@code
 * Sweeper} looks at it for the commits whose watches were skipped.
 */
@NullMarked
package weft.sleeping;

import org.jspecify.annotations.NullMarked;
