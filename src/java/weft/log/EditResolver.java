package weft.log;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** Implemented by a ref that decides by itself where a task's edits collide with its joiner's. */
public interface EditResolver {
  /** One of the three states of a join. */
  interface Side {
    /** All the edits that it includes. */
    @Nullable Chain<Edit> edits();

    /** A function of the ref's value in it. This counts as a view. */
    @Nullable Object view(Projection projection);
  }

  /** One edit to apply in place of each that {@code theirs} has made since {@code base}. */
  List<Edit> resolve(Side base, Side mine, Side theirs);
}
