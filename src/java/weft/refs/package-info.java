/**
 * Internal: the refs that weft makes. Their operations go straight to the thread's scope, where
 * those of Clojure's own refs first go through its thread-local transaction.
 *
 * <p>Any thread may use a ref. What this package adds to one never changes once it is handed out.
 */
@NullMarked
package weft.refs;

import org.jspecify.annotations.NullMarked;
