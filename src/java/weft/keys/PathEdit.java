package weft.keys;

import org.jspecify.annotations.Nullable;
import weft.log.Edit;

/** Sets a path, or with the value {@link Path#ABSENT} removes its last key. */
final class PathEdit implements Edit {
  final Path path;
  private final @Nullable Object value;

  /**
   * The counts for a list of edits that ends in this one. Joiners race to replace it, safely: it is
   * immutable, and says which list it is for.
   */
  PathCounts.@Nullable Memo counts;

  PathEdit(Path path, @Nullable Object value) {
    this.path = path;
    this.value = value;
  }

  @Override
  public @Nullable Object applyTo(@Nullable Object whole) {
    return value == Path.ABSENT ? path.remove(whole, 0) : path.assoc(whole, 0, value);
  }

  @Override
  public Path target() {
    return path;
  }
}
