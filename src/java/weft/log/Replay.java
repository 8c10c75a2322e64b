package weft.log;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.IdentityHashMap;
import org.jspecify.annotations.Nullable;

/**
 * Applies lists of edits to one value. The lists of one attempt mostly extend each other, so it
 * remembers results on the way: all the recent ones, and a few of the rest.
 */
public final class Replay {
  /** A list this short is quicker to apply than to look up. */
  private static final int SHORT = 4;

  private static final int RECENT = 1024;
  private static final int SPACING = 64;

  private final @Nullable Object start;
  private @Nullable IdentityHashMap<Chain<Edit>, @Nullable Object> recent;
  private @Nullable IdentityHashMap<Chain<Edit>, @Nullable Object> spaced;

  /** Makes a replay that starts from a committed value. */
  public Replay(@Nullable Object start) {
    this.start = start;
  }

  /** That value. */
  public @Nullable Object start() {
    return start;
  }

  /** The value after some edits. */
  public @Nullable Object after(@Nullable Chain<Edit> edits) {
    if (Chain.length(edits) <= SHORT) {
      return apply(edits, start);
    }
    if (recent == null || spaced == null) {
      recent = new IdentityHashMap<>();
      spaced = new IdentityHashMap<>();
    }
    Deque<Chain<Edit>> lacking = new ArrayDeque<>();
    Chain<Edit> known = edits;
    for (; known != null && !recent.containsKey(known) && !spaced.containsKey(known); ) {
      lacking.push(known);
      known = known.earlier();
    }
    Object value = known == null ? start : recent.getOrDefault(known, spaced.get(known));
    for (Chain<Edit> link : lacking) {
      value = link.last.applyTo(value);
      if (recent.size() == RECENT) {
        recent.clear();
      }
      (Chain.length(link) % SPACING == 0 ? spaced : recent).put(link, value);
    }
    return value;
  }

  /** Applies one list, and remembers nothing. */
  static @Nullable Object apply(@Nullable Chain<Edit> edits, @Nullable Object start) {
    if (edits == null || edits.earlier() == null) {
      return edits == null ? start : edits.last.applyTo(start);
    }
    Object value = start;
    for (Edit edit : Chain.after(0, edits)) {
      value = edit.applyTo(value);
    }
    return value;
  }
}
