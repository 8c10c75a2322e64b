package weft.engine;

import clojure.lang.Ref;
import java.util.List;
import weft.reporting.Misuse;

/** What a thread is waiting for, as a dump shows it. Any thread may ask. */
@FunctionalInterface
public interface Awaited {
  /** A phrase that follows "waits for". */
  String describe();

  /** The refs at issue. */
  default List<Ref> refs() {
    return List.of();
  }

  /** Something that has to do with one ref, whose name follows the phrase. */
  static Awaited of(String phrase, Ref ref) {
    return new Awaited() {
      @Override
      public String describe() {
        return phrase + " " + Misuse.describe(ref);
      }

      @Override
      public List<Ref> refs() {
        return List.of(ref);
      }
    };
  }

  /** The end of a commit, or of core's {@code ensure}. */
  static Awaited lockOn(Ref ref) {
    return of("the lock on", ref);
  }

  /** The end of another transaction's claim. */
  static Awaited claimOn(Ref ref) {
    return of("another transaction's claim on", ref);
  }
}
