package weft.log;

import clojure.lang.Ref;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/**
 * What some read logs held at one moment, for use once the readers have finished.
 *
 * @param refs the refs that were read whole
 * @param views the views, in the order they were logged
 */
public record Reads(Set<Ref> refs, List<View> views) {
  /** Makes an empty collection. */
  public Reads() {
    this(new HashSet<>(), new ArrayList<>());
  }

  /** The refs that were read or viewed. */
  public Set<Ref> everyRef() {
    Set<Ref> all = new HashSet<>(refs);
    views.forEach(view -> all.add(view.ref()));
    return all;
  }

  /** Adds a log's entries from a position on, and returns this. */
  public Reads add(ReadLog log, int start) {
    log.forEach(start, refs::add, views::add);
    return this;
  }
}
