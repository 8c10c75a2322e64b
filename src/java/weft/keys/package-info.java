/** Internal: conflicts by key, for refs that hold collections. */
@NullMarked
package weft.keys;

import org.jspecify.annotations.NullMarked;
