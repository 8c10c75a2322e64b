package weft.log;

import clojure.lang.Ref;
import java.util.Arrays;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.bridge.Cell;
import weft.bridge.Refs;

/**
 * A scope's writes, edits, commutes and effects, as its one thread changes them.
 *
 * <p>The first few entries of a transaction are kept in a small array and reused by the next one,
 * so that most transactions allocate nothing. They move to the trie when the array is full or the
 * set is first frozen. At most one of the two is in use.
 */
public final class WriteSet {
  private static final int FEW = 12;
  private static final long ALL = -1;
  private static final Write[] NO_ARRAY = {};

  private Write[] few;
  private int fewCount;

  /**
   * A bit for the low six bits of each id in the array, so that most misses need no search. With a
   * trie, all are set.
   */
  private long filter;

  private @Nullable Trie trie;
  private @Nullable Object owner;
  private @Nullable Chain<Runnable> effects;

  /** Makes an empty set for a root scope. */
  public WriteSet() {
    few = new Write[FEW];
  }

  /** Makes a set that starts from another scope's frozen state. */
  public WriteSet(Changes start) {
    few = NO_ARRAY;
    restore(start);
  }

  /** Whether no ref has been set or commuted. */
  public boolean isEmpty() {
    return filter == 0;
  }

  /** False if nothing was done to the ref. True proves nothing. */
  public boolean mayHold(Ref ref) {
    return filter != 0 && (filter & 1L << Refs.id(ref)) != 0;
  }

  /** The same for a cell's ref, which it does not touch. */
  public boolean mayHold(Cell cell) {
    return filter != 0 && (filter & 1L << cell.idBits()) != 0 && cell.hasRef();
  }

  /** What was done to the ref, if anything. */
  public @Nullable Write find(Ref ref) {
    return mayHold(ref) ? find(Refs.id(ref)) : null;
  }

  private @Nullable Write find(long id) {
    if (trie != null) {
      return Trie.<Write>find(trie, id);
    }
    for (int i = 0; i < fewCount; i++) {
      if (few[i].id == id) {
        return few[i];
      }
    }
    return null;
  }

  /** Sets a ref, with core's error if it has been commuted. */
  public void set(Ref ref, @Nullable Object value) {
    Write write = settable(ref);
    write.value = value;
    write.sets++;
  }

  /** Records an edit, which with the earlier ones makes {@code value} of {@code basis}. */
  public void edit(Ref ref, Edit edit, @Nullable Object basis, @Nullable Object value) {
    // Made first, so that a stack overflow cannot leave an entry with nothing in it.
    Chain<Edit> edits = new Chain<>(Write.edits(find(ref)), edit);
    Write.Edited edited = new Write.Edited(basis, value);
    Write write = settable(ref);
    write.edits = edits;
    write.edited = edited;
    write.value = value;
  }

  private Write settable(Ref ref) {
    Write write = find(ref);
    if (write != null && write.commutes != null) {
      throw new IllegalStateException("Can't set after commute");
    }
    return editable(ref, write);
  }

  /** Records a commute, whose provisional result is {@code value}. */
  public void commute(Ref ref, UnaryOperator<@Nullable Object> change, @Nullable Object value) {
    Write write = editable(ref, find(ref));
    if (write.commutes == null) {
      write.beneathCommutes = write.value;
    }
    write.commutes = new Chain<>(write.commutes, change);
    write.value = value;
  }

  private Write editable(Ref ref, @Nullable Write found) {
    if (trie == null) {
      if (found != null) {
        return found;
      }
      if (fewCount < few.length) {
        return addToFew(ref);
      }
    }
    return editableInTrie(ref, found);
  }

  private Write addToFew(Ref ref) {
    long id = Refs.id(ref);
    int slot = fewCount;
    Write write = few[slot];
    if (write == null) {
      few[slot] = write = new Write();
    }
    write.id = id;
    write.ref = ref;
    filter |= 1L << id;
    fewCount = slot + 1;
    return write;
  }

  private Write editableInTrie(Ref ref, @Nullable Write found) {
    if (owner == null) {
      owner = new Object();
    } else if (found != null && found.owner == owner) {
      return found;
    }
    moveFewToTrie();
    Write write;
    if (found == null) {
      write = new Write(ref, null);
      write.sets = 0;
    } else {
      write = found.copy();
    }
    write.owner = owner;
    trie = Trie.put(trie, write, owner);
    filter = ALL;
    return write;
  }

  @SuppressWarnings("NullAway") // Slots past the count may be null.
  private void moveFewToTrie() {
    if (fewCount == 0) {
      return;
    }
    Object editor = owner == null ? new Object() : owner;
    Trie moved = null;
    for (int i = 0; i < fewCount; i++) {
      few[i].owner = editor;
      moved = Trie.put(moved, few[i], editor);
    }
    // No call from here on, so a stack overflow cannot leave the move half done.
    trie = moved;
    while (fewCount > 0) {
      few[--fewCount] = null;
    }
    filter = ALL;
  }

  /** Adds a send or a hook. */
  public void addEffect(Runnable effect) {
    effects = new Chain<>(effects, effect);
  }

  /** Whether there is a send or a hook. */
  public boolean hasEffects() {
    return effects != null;
  }

  /** The sends and hooks, in order. */
  public @Nullable Chain<Runnable> effects() {
    return effects;
  }

  /** The present state, which later changes will leave untouched. */
  public Changes freeze() {
    moveFewToTrie();
    owner = null;
    return new Changes(trie, effects);
  }

  /** Replaces the whole state. */
  public void restore(Changes changes) {
    Trie writes = changes.writes();
    Chain<Runnable> restored = changes.effects();
    clear();
    trie = writes;
    filter = writes == null ? 0 : ALL;
    effects = restored;
  }

  /** Forgets everything. Spare entries keep their refs until they are reused, but no value. */
  public void clear() {
    if (fewCount > 0) {
      // The ends stand outside the loop, as entering one costs more than wiping them does.
      few[0].wipe();
      few[fewCount - 1].wipe();
      for (int i = 1; i < fewCount - 1; i++) {
        few[i].wipe();
      }
    }
    fewCount = 0;
    filter = 0;
    // Testing is cheaper than the collector's barrier on a store.
    if (trie != null || effects != null) {
      trie = null;
      owner = null;
      effects = null;
    }
  }

  /** Lets go of the spare entries, and so of their refs. */
  public void wipeUnused() {
    Arrays.fill(few, fewCount, few.length, null);
  }

  /** How many entries {@link #few} holds: all of them, or none if they are in the trie. */
  public int fewCount() {
    return fewCount;
  }

  /** Puts the entries of {@link #few} in id order. */
  public void sortFew() {
    for (int i = 1; i < fewCount; i++) {
      Write write = few[i];
      int slot = i;
      for (; slot > 0 && few[slot - 1].id > write.id; slot--) {
        few[slot] = few[slot - 1];
      }
      few[slot] = write;
    }
  }

  /** The small array itself. */
  public Write[] few() {
    return few;
  }

  /** Visits the entries made or changed since an earlier state of this set. */
  public void forEachSince(Changes earlier, Consumer<Write> action) {
    for (int i = 0; i < fewCount; i++) {
      action.accept(few[i]);
    }
    Trie.forEachChanged(earlier.writes(), trie, action);
  }
}
