/**
 * Small concurrent programs, which {@link weft.explorer} runs under many schedules. {@code
 * bin/verify model} starts it, and {@link weft.model.ModelCheck} lists the programs. They use the
 * public API, except to give a transaction priority, or a ref or a reader a past.
 *
 * <p>Lincheck stops the clock, and lets a parked thread wake for no reason, which would hide a lost
 * wake-up. So the script compiles a copy of the engine's sources with these changes:
 *
 * <ul>
 *   <li>{@link weft.model.LockSupport}, {@link weft.workers.Spin} and {@link weft.workers.Alarms}
 *       replace the classes of those names, and a timed wait for a ref's lock gives up at once. A
 *       thread that nobody wakes then sleeps for good, and the hang is reported. A timed wait on a
 *       latch ends at once.
 *   <li>Jobs go to {@link weft.model.Pool}, whose threads the checker controls.
 *   <li>Hash maps and sets keep the order of insertion, so that a schedule can be repeated.
 * </ul>
 *
 * <p>Lincheck assumes sequential consistency. The memory model is left to {@code weft.stress}.
 */
package weft.model;
