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

  /** Whether {@code theirs} comes after {@code mine}, so that nothing collides. */
  protected abstract boolean isInOrder();

  /** Called when {@code theirs} set or edited a ref that {@code mine} has commuted. */
  protected abstract void setAfterCommute(Ref ref);

  /** The committed value on which a provisional one is worked out. */
  protected abstract @Nullable Object latest(Ref ref);

  /** Reads the ref's value at the snapshot. */
  protected abstract @Nullable Object committed(Ref ref);

  /** Reads a function of the ref, as it is in a state whose entry for it is {@code source}. */
  protected abstract @Nullable Object view(Ref ref, @Nullable Write source, Projection projection);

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
   * joiner already had. The same goes for each part that gained an edit.
   */
  public final Changes takeFinalValues(Changes mine, Changes replayed, Changes theirs) {
    List<Write> gained = new ArrayList<>();
    Trie.<Write>forEachChanged(mine.writes(), replayed.writes(), gained::add);
    Trie writes = replayed.writes();
    for (Write write : gained) {
      Write last = theirs.find(write.ref());
      Write own = mine.find(write.ref());
      if (last == null || last == write) {
        continue;
      }
      if (write.sets > Write.sets(own)) {
        if (last.valueSet() != write.valueSet() && !hasResolver(write.ref())) {
          Write corrected = write.copy();
          corrected.setBeneathCommutes(last.valueSet());
          writes = Trie.put(writes, corrected, null);
        }
      } else if (hasEditedSince(own, write)
          && write.sets == last.sets
          && !(write.ref() instanceof EditResolver)) {
        writes = Trie.put(writes, withFinalParts(own, write, last), null);
      }
    }
    return new Changes(writes, replayed.effects());
  }

  /** Gives each part that was edited since {@code mine} the value that it has in {@code last}. */
  private Write withFinalParts(@Nullable Write mine, Write replayed, Write last) {
    List<Edit> gained = editsSince(mine, replayed);
    EditResolver.Side end = new State(last.ref(), last);
    gained.replaceAll(
        edit -> {
          Edit.Target target = edit.target();
          return target == null ? edit : target.setTo(end.view(target));
        });
    return withEdits(mine, gained, last, replayed.commutes);
  }

  private Write combine(@Nullable Write base, @Nullable Write mine, Write theirs) {
    Ref ref = theirs.ref();
    Chain<UnaryOperator<@Nullable Object>> commutes =
        Chain.merge(commutes(base), commutes(mine), theirs.commutes);
    long theirSets = theirs.sets - Write.sets(base);
    boolean haveEdited = hasEditedSince(base, theirs);
    boolean haveSet = Write.sets(mine) > Write.sets(base);
    if ((theirSets > 0 || haveEdited) && commutes(mine) != null) {
      setAfterCommute(ref);
    }
    if (theirSets == 0 && haveEdited && (!haveSet || isInOrder())) {
      List<Edit> edits =
          ref instanceof EditResolver own && !isInOrder() && hasEditedSince(base, mine)
              ? own.resolve(new State(ref, base), new State(ref, mine), new State(ref, theirs))
              : editsSince(base, theirs);
      return withEdits(mine, edits, theirs, commutes);
    }
    Write merged = new Write(ref, null);
    merged.sets = Write.sets(mine) + theirSets;
    merged.edits = Chain.merge(Write.edits(base), Write.edits(mine), theirs.edits);
    merged.commutes = commutes;
    if (theirSets > 0 || haveEdited) {
      boolean isContested = haveSet || hasEditedSince(base, mine);
      merged.setBeneathCommutes(
          mine != null && isContested && !isInOrder() && hasResolver(ref)
              ? resolve(ref, base, whole(mine), whole(theirs))
              : whole(theirs));
    } else if (mine == null) {
      merged.value = merged.commuted(latest(ref), 0);
    } else {
      merged.edited = mine.edited;
      merged.beneathCommutes = mine.valueSet();
      merged.value = merged.commuted(mine.value, Chain.length(mine.commutes));
    }
    return merged;
  }

  /** The entry {@code mine} with edits that come from {@code theirs}, beneath some commutes. */
  private Write withEdits(
      @Nullable Write mine,
      List<Edit> edits,
      Write theirs,
      @Nullable Chain<UnaryOperator<@Nullable Object>> commutes) {
    Ref ref = theirs.ref();
    Write merged;
    try {
      merged = Write.edited(ref, mine, edits, latest(ref));
    } catch (RuntimeException refusal) {
      // A refusal tells of the value, so it counts only if it comes of a real read.
      Object committed = mine != null && mine.isSet() ? null : committed(ref);
      merged = Write.edited(ref, mine, List.of(), committed);
      if (merged.isDeferred()) {
        merged.replay(committed);
      }
      for (Edit edit : edits) {
        merged = withEdit(merged, edit, theirs, committed);
      }
    }
    merged.commutes = commutes;
    merged.setBeneathCommutes(merged.value);
    return merged;
  }

  /** A task wins even where its joiner has replaced what held the part: it replaces that again. */
  private Write withEdit(Write mine, Edit edit, Write theirs, @Nullable Object committed) {
    try {
      return Write.edited(mine.ref(), mine, List.of(edit), committed);
    } catch (RuntimeException refusal) {
      Edit.Target target = edit.target();
      Edit.Target larger = target == null || isInOrder() ? null : target.enclosing();
      if (larger == null) {
        throw refusal;
      }
      Object part = new State(mine.ref(), theirs).view(larger);
      return withEdit(mine, larger.setTo(part), theirs, committed);
    }
  }

  /** The value beneath the commutes of an entry that has a set or an edit. */
  private @Nullable Object whole(Write write) {
    return write.isSet() ? write.valueSet() : write.editedOn(committed(write.ref()));
  }

  private static @Nullable Chain<UnaryOperator<@Nullable Object>> commutes(@Nullable Write write) {
    return write == null ? null : write.commutes;
  }

  private static boolean hasEditedSince(@Nullable Write base, @Nullable Write write) {
    return Chain.length(Write.edits(write)) > Chain.length(Write.edits(base));
  }

  private static List<Edit> editsSince(@Nullable Write base, Write write) {
    return Chain.after(Chain.length(Write.edits(base)), write.edits);
  }

  /** One side's state of a ref, beneath its commutes. */
  private final class State implements EditResolver.Side {
    private final Ref ref;
    private final @Nullable Write write;

    State(Ref ref, @Nullable Write entry) {
      this.ref = ref;
      if (entry == null || entry.commutes == null) {
        write = entry;
      } else {
        boolean isKnown = entry.isSet() || entry.isDeferred();
        write = isKnown ? Write.edited(ref, entry, List.of(), null) : null;
      }
    }

    @Override
    public @Nullable Chain<Edit> edits() {
      return Write.edits(write);
    }

    @Override
    public @Nullable Object view(Projection projection) {
      return Merge.this.view(ref, write, projection);
    }
  }
}
