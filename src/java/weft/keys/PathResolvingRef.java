package weft.keys;

import clojure.lang.IFn;
import clojure.lang.RT;
import clojure.lang.Sorted;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import weft.TxResolver;
import weft.log.Chain;
import weft.log.Edit;
import weft.log.EditResolver;
import weft.log.Projection;
import weft.refs.WeftRef;

/**
 * A ref with {@code :resolve-in}, which decides a path that a task and its joiner have both set.
 */
public final class PathResolvingRef extends WeftRef implements EditResolver {
  /** Whether a path leads through a sorted collection. */
  private record MeetsComparator(Path path) implements Projection {
    @Override
    public Object of(@Nullable Object whole) {
      Object value = whole;
      for (Object key : path.keys) {
        if (value instanceof Sorted) {
          return true;
        }
        value = RT.get(value, key);
      }
      return false;
    }

    @Override
    public boolean isSame(@Nullable Object fresh, @Nullable Object seen) {
      return Objects.equals(fresh, seen);
    }
  }

  private final IFn resolveIn;

  /** Makes a ref. The first resolver, if there is one, is for sets of the whole value. */
  public PathResolvingRef(
      @Nullable Object value, @Nullable TxResolver<@Nullable Object> resolver, IFn resolveIn) {
    super(value, resolver);
    this.resolveIn = resolveIn;
  }

  @Override
  public List<Edit> resolve(Side base, Side mine, Side theirs) {
    PathCounts before = PathCounts.of(base.edits());
    PathCounts own = PathCounts.of(mine.edits());
    PathCounts later = PathCounts.of(null);
    List<Edit> edits = Chain.after(Chain.length(base.edits()), theirs.edits());
    // From the last, so that a path which the task set several times is decided once.
    for (int i = edits.size() - 1; i >= 0; i--) {
      if (edits.get(i) instanceof PathEdit edit) {
        Path path = edit.path;
        if (later.covering(path) == 0
            && (own.overlapping(path) > before.overlapping(path)
                || isSetUnderOtherKeys(path, base, mine))) {
          edits.set(i, decide(edit, base.view(path), mine.view(path), theirs.view(path)));
          later = later.plus(path);
        }
      }
    }
    return edits;
  }

  /** The counts match keys by {@code =}. A comparator may take other keys for the same. */
  private static boolean isSetUnderOtherKeys(Path path, Side base, Side mine) {
    return Boolean.TRUE.equals(mine.view(new MeetsComparator(path)))
        && !path.isSame(mine.view(path), base.view(path));
  }

  /** The resolver sees an absent key as nil, and by answering nil it lets a removal stand. */
  private Edit decide(
      PathEdit edit, @Nullable Object original, @Nullable Object parent, @Nullable Object child) {
    if (parent == Path.ABSENT && child == Path.ABSENT) {
      return edit.path.setTo(Path.ABSENT);
    }
    Object value =
        resolveIn.invoke(edit.path.label(), orNil(original), orNil(parent), orNil(child));
    boolean isRemoved = value == null && (parent == Path.ABSENT || child == Path.ABSENT);
    return edit.path.setTo(isRemoved ? Path.ABSENT : value);
  }

  private static @Nullable Object orNil(@Nullable Object value) {
    return value == Path.ABSENT ? null : value;
  }
}
