/**
 * Runs a program under many schedules. It knows nothing of weft.
 *
 * <p>Lincheck rewrites the bytecode, runs one thread at a time, and finds deadlocks and livelocks.
 * The choice of schedules is made here. Lincheck's own search tries every schedule with one switch
 * before any with two, and counts a blocked thread as a switch, so in any practical time it never
 * interrupts a task that was forked by a started thread.
 *
 * <p>This package uses classes that Lincheck does not publish, and is tied to its version.
 */
package weft.explorer;
