/**
 * Internal: what weft tells its users. {@link weft.reporting.Misuse} words the errors, and {@link
 * weft.reporting.Recorder} passes commits and aborts on to profiles and the flight recorder. Any
 * thread may call either.
 */
@NullMarked
package weft.reporting;

import org.jspecify.annotations.NullMarked;
