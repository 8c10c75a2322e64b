package weft.log;

import clojure.lang.Ref;
import java.util.List;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.bridge.Cell;
import weft.bridge.Refs;

/** What a scope has done to one ref: perhaps set or edited it, and then perhaps commuted it. */
public final class Write extends Trie.Leaf {
  /**
   * The outcome of the edits on one committed value.
   *
   * @param basis the committed value
   * @param value what the edits make of it
   */
  public record Edited(@Nullable Object basis, @Nullable Object value) {
    /** The outcome of no edits. */
    public static Edited none(@Nullable Object basis) {
      return new Edited(basis, basis);
    }
  }

  /** The ref. In a write set's array, it may be the ref's {@link Cell} instead. */
  @SuppressWarnings("NullAway.Init") // Null only in an entry that the write set has yet to use.
  Object target;

  /** The version that the cell was locked at. */
  private long lockedAt;

  /** The value that the scope sees: the last one set, or a provisional one, with the commutes. */
  @Nullable Object value;

  /** The last value set, kept only while there are commutes on top of it. */
  @Nullable Object beneathCommutes;

  /**
   * How many sets of the ref this state includes. A state that includes another has set the ref
   * since that one exactly when it counts more, whatever the values and the route of joins.
   */
  long sets;

  @Nullable Chain<UnaryOperator<@Nullable Object>> commutes;

  /** Every edit that this state includes. Once the ref is set, they matter only to a merge. */
  @Nullable Chain<Edit> edits;

  /**
   * The last outcome worked out, if the write is deferred. Threads that share a frozen entry race
   * to replace it, safely: it is immutable, and any outcome is as true as another.
   */
  @Nullable Edited edited;

  /** Who may change this entry in place; see {@link Trie}. */
  @Nullable Object owner;

  Write() {
    super(0);
  }

  /** Makes an entry that sets {@code ref} to {@code value}. */
  public Write(Ref ref, @Nullable Object value) {
    super(Refs.id(ref));
    this.target = ref;
    this.value = value;
    this.sets = 1;
  }

  Write copy() {
    Write copy = new Write(ref(), value);
    copy.beneathCommutes = beneathCommutes;
    copy.sets = sets;
    copy.commutes = commutes;
    copy.edits = edits;
    copy.edited = edited;
    return copy;
  }

  /** Makes the entry fit for reuse. */
  void wipe() {
    value = null;
    sets = 0;
    if (commutes != null) {
      commutes = null;
      beneathCommutes = null;
    }
    if (edits != null) {
      edits = null;
      edited = null;
    }
  }

  /** The ref written. */
  public Ref ref() {
    return target instanceof Cell cell ? cell.asRef() : (Ref) target;
  }

  /**
   * Locks the entry's cell directly, if it is only set and that can be done at a version no later
   * than {@code newest}. Otherwise the entry has to do with the ref from now on.
   */
  public boolean tryLockCell(long newest, long token) {
    if (target instanceof Cell cell) {
      lockedAt = cell.stamp();
      if (lockedAt <= newest && isSet() && cell.tryLock(lockedAt, token)) {
        return true;
      }
      target = cell.asRef();
    }
    return false;
  }

  /** Releases the lock that was taken after that call, on the cell or on the ref. */
  public void release(long token, long point) {
    if (target instanceof Cell cell) {
      cell.release(lockedAt, token, value, point);
    } else {
      Refs.release((Ref) target, token, value, point);
    }
  }

  /** The value that the scope sees, and that a commit stores. But see {@link #isDeferred}. */
  public @Nullable Object value() {
    return value;
  }

  /** Whether the ref was set, rather than only edited or commuted. */
  public boolean isSet() {
    return sets > 0;
  }

  /** Whether the ref was commuted. */
  public boolean isCommuted() {
    return commutes != null;
  }

  /** Whether the ref was edited and never set, so that only {@link #valueOn} is exact. */
  public boolean isDeferred() {
    return edits != null && sets == 0;
  }

  /** The edits that an entry includes, which is none if there is no entry. */
  public static @Nullable Chain<Edit> edits(@Nullable Write write) {
    return write == null ? null : write.edits;
  }

  /** The value beneath the commutes, and for a deferred write the basis that it comes from. */
  public Edited edited() {
    Edited known = edited;
    return known != null && sets == 0 ? known : new Edited(null, valueSet());
  }

  /** What the edits make of a committed value. */
  public @Nullable Object editedOn(@Nullable Object committed) {
    Edited known = edited;
    if (known == null || known.basis != committed) {
      known = new Edited(committed, Replay.apply(edits, committed));
      edited = known;
    }
    return known.value;
  }

  /** What the edits and then the commutes of a deferred write make of a committed value. */
  public @Nullable Object valueOn(@Nullable Object committed) {
    Object beneath = editedOn(committed);
    return commutes == null ? beneath : beneath == beneathCommutes ? value : commuted(beneath, 0);
  }

  /** Replaces the provisional value by the result of the edits and commutes on a committed one. */
  public void replay(@Nullable Object committed) {
    setBeneathCommutes(edits == null ? committed : editedOn(committed));
  }

  /** Does the same if that takes no user code, and returns whether it did. */
  public boolean tryReplay(@Nullable Object committed) {
    Edited known = edited;
    if (known == null || known.basis != committed || commutes != null) {
      return false;
    }
    value = known.value;
    return true;
  }

  void setBeneathCommutes(@Nullable Object beneath) {
    value = commutes == null ? beneath : commuted(beneath, 0);
    beneathCommutes = commutes == null ? null : beneath;
  }

  /**
   * An entry with the sets and edits of {@code earlier}, then some more edits, and no commutes. If
   * it has to choose a committed value to try them on, it takes {@code committed}.
   */
  public static Write edited(
      Ref ref, @Nullable Write earlier, List<Edit> more, @Nullable Object committed) {
    boolean isKnown = earlier != null && (earlier.isSet() || earlier.isDeferred());
    Edited before = earlier != null && isKnown ? earlier.edited() : Edited.none(committed);
    Write write = new Write(ref, before.value);
    write.sets = sets(earlier);
    write.edits = edits(earlier);
    for (Edit edit : more) {
      write.value = edit.applyTo(write.value);
      write.edits = new Chain<>(write.edits, edit);
    }
    write.edited = write.isDeferred() ? new Edited(before.basis, write.value) : null;
    return write;
  }

  /** An entry to commit, with the edits and the commutes of this one and then of {@code other}. */
  public Write followedBy(Write other) {
    Write both = copy();
    both.edits = Chain.merge(null, edits, other.edits);
    both.edited = null;
    both.commutes = Chain.merge(null, commutes, other.commutes);
    return both;
  }

  @Nullable Object commuted(@Nullable Object start, int skipped) {
    if (commutes != null && Chain.length(commutes) == skipped + 1) {
      return commutes.last.apply(start);
    }
    Object result = start;
    for (UnaryOperator<@Nullable Object> change : Chain.after(skipped, commutes)) {
      result = change.apply(result);
    }
    return result;
  }

  @Nullable Object valueSet() {
    return commutes == null ? value : beneathCommutes;
  }

  /** How many sets an entry includes, which is none if there is no entry. */
  public static long sets(@Nullable Write write) {
    return write == null ? 0 : write.sets;
  }
}
