package weft.keys;

import clojure.lang.IPersistentMap;
import clojure.lang.PersistentHashMap;
import java.util.ArrayDeque;
import java.util.Deque;
import org.jspecify.annotations.Nullable;
import weft.log.Chain;
import weft.log.Edit;

/**
 * How often a list of edits sets each path, as a persistent tree. A state that includes another has
 * set a path since then exactly when it counts more, whatever the values and the route of joins.
 *
 * @param here the edits of this very path
 * @param below the edits of longer ones
 * @param children the counts for each next key
 */
record PathCounts(int here, int below, IPersistentMap children) {
  /** The counts for one list. */
  record Memo(Chain<Edit> edits, PathCounts counts) {}

  private static final PathCounts NONE = new PathCounts(0, 0, PersistentHashMap.EMPTY);

  /** Counts a list. Its last edit remembers the result, so a longer list costs only what is new. */
  static PathCounts of(@Nullable Chain<Edit> edits) {
    Deque<Path> uncounted = new ArrayDeque<>();
    PathCounts counts = NONE;
    for (Chain<Edit> link = edits; link != null; link = link.earlier()) {
      if (link.last() instanceof PathEdit edit) {
        Memo memo = edit.counts;
        if (memo != null && memo.edits == link) {
          counts = memo.counts;
          break;
        }
        uncounted.push(edit.path);
      }
    }
    for (Path path : uncounted) {
      counts = counts.plus(path);
    }
    if (edits != null && edits.last() instanceof PathEdit last) {
      last.counts = new Memo(edits, counts);
    }
    return counts;
  }

  /** These counts and one more edit. */
  PathCounts plus(Path path) {
    return plus(path, 0);
  }

  private PathCounts plus(Path path, int depth) {
    if (depth == path.keys.length) {
      return new PathCounts(here + 1, below, children);
    }
    Object key = path.keys[depth];
    return new PathCounts(here, below + 1, children.assoc(key, child(key).plus(path, depth + 1)));
  }

  /** The edits of a path and of its prefixes. */
  int covering(Path path) {
    int count = 0;
    PathCounts node = this;
    for (Object key : path.keys) {
      node = node.child(key);
      count += node.here;
    }
    return count;
  }

  /** Those, and the edits of the paths that it is a prefix of. */
  int overlapping(Path path) {
    PathCounts node = this;
    for (Object key : path.keys) {
      node = node.child(key);
    }
    return covering(path) + node.below;
  }

  private PathCounts child(@Nullable Object key) {
    return (PathCounts) children.valAt(key, NONE);
  }
}
