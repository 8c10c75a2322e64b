package weft.inspection;

import org.jspecify.annotations.Nullable;

/**
 * Hides a value from every search.
 *
 * @param value the value, which the code being inspected did not make
 */
public record Exempt(@Nullable Object value) {}
