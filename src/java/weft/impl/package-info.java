/**
 * Internal: what the Clojure namespaces, and the code that their macros generate, may call besides
 * the public API.
 *
 * <p>{@link weft.impl.Door} is the one way from Clojure to the engine. It has no state, and any
 * thread may call it. The module opens this package at run time and does not export it, so Clojure
 * can reach it and {@code javac} cannot.
 */
@NullMarked
package weft.impl;

import org.jspecify.annotations.NullMarked;
