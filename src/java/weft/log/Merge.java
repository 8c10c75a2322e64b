package weft.log;

import clojure.lang.Ref;
import java.util.ArrayList;
import java.util.List;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** Carries the changes that one scope made between two of its states over to another scope. */
public abstract class Merge {
  /** For subclasses, which say how a ref that both sides wrote is decided. */
  protected Merge() {}

  /** The value for a ref that {@code theirs} set, and {@code mine} has set since {@code base}. */
  protected abstract @Nullable Object resolve(
      Ref ref, @Nullable Write base, @Nullable Object mine, @Nullable Object theirs);

  /** Whether the ref has a resolver of its own. Without one, the other side's value wins. */
  protected abstract boolean hasResolver(Ref ref);

  /** Called when {@code theirs} set a ref that {@code mine} has commuted. */
  protected abstract void setAfterCommute(Ref ref);

  /** The committed value on which a provisional one is worked out. */
  protected abstract @Nullable Object latest(Ref ref);

  /** The state {@code mine}, with what changed from {@code base} to {@code theirs}. */
  public final Changes apply(Changes base, Changes mine, Changes theirs) {
    return new Changes(
        Trie.<Write>merge(base.writes(), mine.writes(), theirs.writes(), this::combine),
        Chain.merge(base.effects(), mine.effects(), theirs.effects()));
  }

  /**
   * Finishes a join that went from {@code mine} to {@code replayed} one change at a time. A ref
   * with no resolver that gained a set takes the value that {@code theirs} ended with. The last set
   * replayed may not be that one: the child may have overwritten it by joining a task that the
   * joiner already had.
   */
  public final Changes takeFinalValues(Changes mine, Changes replayed, Changes theirs) {
    List<Write> gained = new ArrayList<>();
    Trie.<Write>forEachChanged(mine.writes(), replayed.writes(), gained::add);
    Trie writes = replayed.writes();
    for (Write write : gained) {
      Write last = theirs.find(write.ref);
      if (last != null
          && last.valueSet() != write.valueSet()
          && write.sets > Write.sets(mine.find(write.ref))
          && !hasResolver(write.ref)) {
        Write corrected = write.copy();
        setBeneathCommutes(corrected, last.valueSet());
        writes = Trie.put(writes, corrected, null);
      }
    }
    return new Changes(writes, replayed.effects());
  }

  private static void setBeneathCommutes(Write write, @Nullable Object value) {
    write.value = value;
    if (write.commutes != null) {
      write.beneathCommutes = value;
      write.value = write.commuted(value, 0);
    }
  }

  private Write combine(@Nullable Write base, @Nullable Write mine, Write theirs) {
    Chain<UnaryOperator<@Nullable Object>> common = base == null ? null : base.commutes;
    long theirSets = theirs.sets - Write.sets(base);
    Write merged = new Write(theirs.ref, null);
    merged.sets = Write.sets(mine) + theirSets;
    merged.commutes = Chain.merge(common, mine == null ? null : mine.commutes, theirs.commutes);
    if (theirSets > 0) {
      if (mine != null && mine.commutes != null) {
        setAfterCommute(theirs.ref);
      }
      setBeneathCommutes(
          merged,
          mine != null && mine.sets > Write.sets(base)
              ? resolve(theirs.ref, base, mine.valueSet(), theirs.valueSet())
              : theirs.valueSet());
    } else if (mine == null) {
      merged.value = merged.commuted(latest(theirs.ref), 0);
    } else {
      merged.beneathCommutes = mine.valueSet();
      merged.value = merged.commuted(mine.value, Chain.length(mine.commutes));
    }
    return merged;
  }
}
