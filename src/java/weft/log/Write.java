package weft.log;

import clojure.lang.Ref;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import weft.bridge.Refs;

/** What a scope has done to one ref: perhaps set it, and then perhaps commuted it. */
public final class Write extends Trie.Leaf {
  @SuppressWarnings("NullAway.Init") // Null only in an entry that the write set has yet to use.
  Ref ref;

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

  /** Who may change this entry in place; see {@link Trie}. */
  @Nullable Object owner;

  Write() {
    super(0);
  }

  /** Makes an entry that sets {@code ref} to {@code value}. */
  public Write(Ref ref, @Nullable Object value) {
    super(Refs.id(ref));
    this.ref = ref;
    this.value = value;
    this.sets = 1;
  }

  Write copy() {
    Write copy = new Write(ref, value);
    copy.beneathCommutes = beneathCommutes;
    copy.sets = sets;
    copy.commutes = commutes;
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
  }

  /** The ref written. */
  public Ref ref() {
    return ref;
  }

  /** The value that the scope sees, and that a commit stores. */
  public @Nullable Object value() {
    return value;
  }

  /** Whether the ref was set, rather than only commuted. */
  public boolean isSet() {
    return sets > 0;
  }

  /** Whether the ref was commuted. */
  public boolean isCommuted() {
    return commutes != null;
  }

  /** Replaces the provisional value by the result of the commutes on {@code committed}. */
  public void replayCommutes(@Nullable Object committed) {
    value = commuted(committed, 0);
  }

  /** An entry with the commutes of this one and then those of {@code other}. */
  public Write followedBy(Write other) {
    Write both = copy();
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
