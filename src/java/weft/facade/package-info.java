/**
 * Internal: the classes behind the Java API that its users never name.
 *
 * <p>{@link weft.facade.JavaRef} and {@link weft.facade.WrappedRef} are the two kinds of {@link
 * weft.TxRef}. {@link weft.facade.Meeting} is what the exchanger, the barrier and the rendezvous
 * share. Any thread may use them. They sit in the API's layer, so the engine never sees them.
 */
@NullMarked
package weft.facade;

import org.jspecify.annotations.NullMarked;
