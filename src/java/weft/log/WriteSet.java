package weft.log;

import clojure.lang.Ref;
import java.util.Arrays;
import java.util.Comparator;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.bridge.Cell;
import weft.bridge.Refs;

/**
 * A scope's writes, edits, commutes and effects, as its one thread changes them.
 *
 * <p>A root scope's entries start in an array. The next transaction reuses them, so that most
 * allocate nothing. They move to the trie when there are very many, or the set is first frozen. At
 * most one of the two is in use.
 */
public final class WriteSet {
  /** More entries than this are indexed. */
  private static final int FEW = 16;

  private static final int MOST_REUSED = 256;
  private static final int MOST_IN_ARRAY = 1024;
  private static final long ALL = -1;
  private static final Write[] NO_ARRAY = {};

  private Write[] entries;
  private int count;
  private @Nullable WriteIndex index;

  /** Whether {@link #freezeLater} holds entries of the array, which must then stay as they are. */
  private boolean isShared;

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
    entries = new Write[FEW];
  }

  /** Makes a set that starts from another scope's frozen state. */
  public WriteSet(Changes start) {
    entries = NO_ARRAY;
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
    return filter != 0 && (filter & 1L << cell.idBits()) != 0 && (trie == null || cell.hasRef());
  }

  /** What was done to a cell's ref, if anything. */
  public @Nullable Write find(Cell cell) {
    return mayHold(cell) ? find(cell.id()) : null;
  }

  /** What was done to the ref, if anything. */
  public @Nullable Write find(Ref ref) {
    return mayHold(ref) ? find(Refs.id(ref)) : null;
  }

  private @Nullable Write find(long id) {
    if (trie != null) {
      return Trie.<Write>find(trie, id);
    } else if (index != null) {
      return index.find(id);
    }
    for (int i = 0; i < count; i++) {
      if (entries[i].id == id) {
        return entries[i];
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

  /** Sets a ref if that is the usual case: one of the first few, with a spare entry at hand. */
  public boolean trySet(Ref ref, @Nullable Object value) {
    return trySet(ref, Refs.id(ref), value);
  }

  /** The same for a cell's ref. */
  public boolean trySet(Cell cell, @Nullable Object value) {
    return trySet(cell, cell.id(), value);
  }

  private boolean trySet(Object target, long id, @Nullable Object value) {
    int slot = count;
    Write write =
        (filter & 1L << id) == 0 && slot < FEW && slot < entries.length ? entries[slot] : null;
    if (write == null) {
      return false;
    }
    write.id = id;
    write.target = target;
    write.value = value;
    write.sets = 1;
    filter |= 1L << id;
    count = slot + 1;
    return true;
  }

  /** Sets a cell's ref, which it does not make if it can help it. */
  public void set(Cell cell, @Nullable Object value) {
    Write write = find(cell);
    if (write == null && hasRoomInArray()) {
      write = append(cell, cell.id());
    } else if (write == null || trie != null || isShared || write.commutes != null) {
      write = settable(cell.asRef());
    }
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
    if (found == null) {
      return hasRoomInArray() ? append(ref, Refs.id(ref)) : editableInTrie(ref, null);
    }
    return trie == null && !isShared ? found : editableInTrie(ref, found);
  }

  private boolean hasRoomInArray() {
    return trie == null && entries != NO_ARRAY && count < MOST_IN_ARRAY;
  }

  private Write append(Object target, long id) {
    int slot = count;
    WriteIndex indexed = slot < FEW ? null : makeRoom();
    Write write = entries[slot];
    if (write == null) {
      entries[slot] = write = new Write();
    }
    write.id = id;
    write.target = target;
    if (indexed != null) {
      indexed.add(write);
    }
    filter |= 1L << id;
    count = slot + 1;
    return write;
  }

  /** Makes room for one more entry in the array, and in the index, which it returns. */
  private WriteIndex makeRoom() {
    if (count == entries.length) {
      entries = Arrays.copyOf(entries, 4 * count);
    }
    if (index == null || count == index.capacity()) {
      index = new WriteIndex(entries, count, 4 * count);
    }
    return index;
  }

  private Write editableInTrie(Ref ref, @Nullable Write found) {
    if (owner == null) {
      owner = new Object();
    } else if (found != null && found.owner == owner) {
      return found;
    }
    moveToTrie();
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
  private void moveToTrie() {
    if (count == 0) {
      return;
    }
    Object editor = owner == null ? new Object() : owner;
    Trie moved = trieOf(entries, count, editor);
    for (int i = 0; !isShared && i < count; i++) {
      entries[i].owner = editor;
    }
    // No call from here on, so a stack overflow cannot leave the move half done.
    trie = moved;
    index = null;
    isShared = false;
    while (count > 0) {
      entries[--count] = null;
    }
    filter = ALL;
  }

  private static @Nullable Trie trieOf(Write[] writes, int count, Object editor) {
    Trie made = null;
    for (int i = 0; i < count; i++) {
      writes[i].target = writes[i].ref();
      made = Trie.put(made, writes[i], editor);
    }
    return made;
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
    moveToTrie();
    owner = null;
    return new Changes(trie, effects);
  }

  /**
   * The same, for a state that is seldom wanted again. The entries stay in the array until one of
   * them is changed. Only this set's thread may ask for the state.
   */
  public Supplier<Changes> freezeLater() {
    if (count == 0) {
      Changes frozen = freeze();
      return () -> frozen;
    }
    Write[] writes = Arrays.copyOf(entries, count);
    Chain<Runnable> held = effects;
    isShared = true;
    return () -> new Changes(trieOf(writes, writes.length, new Object()), held);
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
    if (isShared) {
      entries = new Write[FEW];
      isShared = false;
    } else if (count > 0) {
      // The ends stand outside the loop, as entering one costs more than wiping them does.
      entries[0].wipe();
      entries[count - 1].wipe();
      for (int i = 1; i < count - 1; i++) {
        entries[i].wipe();
      }
    }
    count = 0;
    filter = 0;
    // Testing is cheaper than the collector's barrier on a store.
    if (trie != null || effects != null || index != null) {
      trie = null;
      owner = null;
      effects = null;
      index = null;
      entries = entries.length > MOST_REUSED ? new Write[FEW] : entries;
    }
  }

  /** Lets go of the spare entries, and so of their refs. */
  public void wipeUnused() {
    Arrays.fill(entries, count, entries.length, null);
  }

  /** How many entries {@link #entries} holds: all of them, or none if they are in the trie. */
  public int count() {
    return count;
  }

  /** Puts the entries of {@link #entries} in id order. */
  public void sort() {
    if (count > FEW) {
      Write[] sorted = entries.clone(); // A stack overflow in the sort could lose entries.
      Arrays.sort(sorted, 0, count, Comparator.comparingLong(Write::id));
      System.arraycopy(sorted, 0, entries, 0, count);
      return;
    }
    for (int i = 1; i < count; i++) {
      Write write = entries[i];
      int slot = i;
      for (; slot > 0 && entries[slot - 1].id > write.id; slot--) {
        entries[slot] = entries[slot - 1];
      }
      entries[slot] = write;
    }
  }

  /** The array itself. */
  public Write[] entries() {
    return entries;
  }

  /** Visits the entries made or changed since an earlier state of this set. */
  public void forEachSince(Changes earlier, Consumer<Write> action) {
    for (int i = 0; i < count; i++) {
      action.accept(entries[i]);
    }
    Trie.forEachChanged(earlier.writes(), trie, action);
  }
}
