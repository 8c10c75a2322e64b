/**
 * Internal: the daemon threads that run tasks and futures, and the timer for alarms.
 *
 * <p>{@link weft.workers.Workers} keeps one worker awake for each core but one, since whoever forks
 * is working too, and one for every core while that thread waits. A worker with nothing to do looks
 * around for a moment before it parks, because waking it costs more than a small task. It leaves a
 * new task alone for a moment, in case the thread that forked it joins it at once. Nobody reports
 * being blocked in user code, so a monitor adds workers while the queue stands still. The package
 * knows nothing of transactions, and any thread may call it.
 */
@NullMarked
package weft.workers;

import org.jspecify.annotations.NullMarked;
