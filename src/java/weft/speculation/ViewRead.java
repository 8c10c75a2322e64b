package weft.speculation;

import clojure.lang.Ref;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.engine.Parts;
import weft.engine.Scope;
import weft.log.Chain;
import weft.log.Edit;
import weft.log.Projection;
import weft.log.Write;

/**
 * A view that a speculative run took of a ref, which it may have edited first.
 *
 * @param run the read set that it belongs to
 * @param projection the function viewed
 * @param edits the edits of the run's starting state, and then the run's own
 * @param isEnsured whether a commit validates it under snapshot isolation too
 */
public record ViewRead(
    ValueReadSet run, Projection projection, @Nullable Chain<Edit> edits, boolean isEnsured) {
  /** Some of a run's edits, moved onto another entry. The next view mostly needs a few more. */
  record Moved(@Nullable Write onto, @Nullable Chain<Edit> edits, Write result) {}

  /**
   * Whether the view gives the same on the entry {@code actual}. Other transactions can tell the
   * view on that entry from the one on the guess, so the scope logs it, and it is recorded in the
   * run {@code enclosing}.
   */
  public boolean holdsFor(
      ValueReadSet.Read read,
      @Nullable Write actual,
      Scope scope,
      @Nullable ValueReadSet enclosing) {
    if (actual != null && actual.isCommuted()) {
      return false;
    }
    try {
      Write source = moveOnto(actual, read, scope);
      Object result = Parts.viewUnobserved(scope, read.ref(), source, projection, isEnsured);
      if (enclosing != null) {
        enclosing.recordView(read.ref(), source, projection, result, isEnsured);
      }
      return projection.isSame(result, read.value());
    } catch (Throwable wouldHaveThrown) {
      scope.check();
      return false;
    }
  }

  private @Nullable Write moveOnto(@Nullable Write actual, ValueReadSet.Read read, Scope scope) {
    Ref ref = read.ref();
    int inherited = Chain.length(Write.edits(read.source()));
    if (Chain.length(edits) == inherited) {
      return actual;
    }
    Moved last = run.lastMoved().get(ref);
    boolean goesOn = last != null && last.onto == actual && isExtending(last.edits);
    Write start = last != null && goesOn ? last.result : actual;
    List<Edit> more =
        Chain.after(last != null && goesOn ? Chain.length(last.edits) : inherited, edits);
    Write result = Write.edited(ref, start, more, scope.latest(ref));
    run.lastMoved().put(ref, new Moved(actual, edits, result));
    return result;
  }

  private boolean isExtending(@Nullable Chain<Edit> earlier) {
    Chain<Edit> link = edits;
    while (link != null && Chain.length(link) > Chain.length(earlier)) {
      link = link.earlier();
    }
    return link == earlier;
  }
}
