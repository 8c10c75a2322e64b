package weft.log;

import clojure.lang.Ref;
import org.jspecify.annotations.Nullable;

/**
 * A read of a function of a ref. It holds for every committed value that gives the same result,
 * once the edits that the reader had made are applied to it.
 *
 * <p>Its reader fills it in before logging it. From then on, only whoever moves the snapshot
 * changes it, and only its basis.
 */
public final class View {
  private final Ref ref;
  private final Projection projection;
  private final @Nullable Chain<Edit> edits;
  private @Nullable Object result;
  private @Nullable Object basis;
  private long point;

  /** Makes a view that has yet to be given a basis and a result. */
  public View(Ref ref, Projection projection, @Nullable Chain<Edit> edits) {
    this.ref = ref;
    this.projection = projection;
    this.edits = edits;
  }

  /** A copy that has the reader's edits come after some others. */
  public View after(@Nullable Chain<Edit> others) {
    View copy = new View(ref, projection, Chain.merge(null, others, edits));
    copy.result = result;
    copy.rebase(basis, point);
    return copy;
  }

  /** The ref viewed. */
  public Ref ref() {
    return ref;
  }

  /** The function. */
  public Projection projection() {
    return projection;
  }

  /** A committed value for which the view is known to hold. */
  public @Nullable Object basis() {
    return basis;
  }

  /** A point at which the ref had that value. */
  public long point() {
    return point;
  }

  /** Says that the view holds for {@code committed}, which the ref had at the point {@code at}. */
  public void rebase(@Nullable Object committed, long at) {
    basis = committed;
    point = at;
  }

  /** Records and returns the result for the value that the reader sees. */
  public @Nullable Object evaluate(@Nullable Object seen) {
    result = projection.of(seen);
    return result;
  }

  /** Whether it holds for the value that a replay starts from. This runs user code. */
  public boolean holdsFor(Replay replay) {
    return projection.isSame(projection.of(replay.after(edits)), result);
  }
}
