/** Shared maps from integers to integers, each used as its own documentation says. */
@NullMarked
package weft.bench.maps;

import org.jspecify.annotations.NullMarked;
