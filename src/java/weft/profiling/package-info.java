/**
 * Internal: counts what the engine's {@link weft.reporting.Recorder} reports.
 *
 * <p>Each profile has a {@link weft.profiling.Recording} of its own, so profiles may nest and
 * overlap. Any thread that commits or aborts adds to it. The counters are striped, so that
 * recording does not itself make threads contend.
 */
@NullMarked
package weft.profiling;

import org.jspecify.annotations.NullMarked;
