package weft.log;

import java.util.function.Consumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * A persistent map from ids to leaves: a 32-way radix trie that skips levels with one child. The
 * empty map is {@code null}, a map of one is the leaf itself, and iteration is in id order.
 *
 * <p>A branch is changed in place by the owner that made it, and copied by anyone else. To freeze a
 * trie, stop using its owner. Nothing is ever removed.
 */
public abstract class Trie {
  private static final int BITS = 5;
  private static final int WIDTH = 1 << BITS;

  /** A leaf's key. For a branch, an id in its range. */
  long id;

  private Trie(long id) {
    this.id = id;
  }

  /** An entry of the map. */
  public static class Leaf extends Trie {
    /** Makes a leaf with a key that is not negative. */
    public Leaf(long id) {
      super(id);
    }

    /** The key. */
    public final long id() {
      return id;
    }
  }

  /** Decides a leaf that both sides of a merge have changed. */
  public interface Combiner<L extends Leaf> {
    /** The merged leaf. */
    L combine(@Nullable L base, @Nullable L mine, L theirs);
  }

  private static final class Branch extends Trie {
    final int shift;
    final @Nullable Object owner;
    final @Nullable Trie[] slots;

    Branch(long id, int shift, @Nullable Object owner, @Nullable Trie[] slots) {
      super(id);
      this.shift = shift;
      this.owner = owner;
      this.slots = slots;
    }

    int slotOf(long key) {
      return (int) (key >>> shift) & (WIDTH - 1);
    }

    boolean covers(long key) {
      return (key ^ id) >>> shift < WIDTH;
    }

    Branch with(int slot, @Nullable Trie child, @Nullable Object editor) {
      if (slots[slot] == child) {
        return this;
      }
      Branch edited =
          editor != null && editor == owner ? this : new Branch(id, shift, editor, slots.clone());
      edited.slots[slot] = child;
      return edited;
    }

    /** The part of {@code other}, which lies within this branch's range, that falls in a slot. */
    @Nullable Trie partOf(@Nullable Trie other, int slot) {
      if (other instanceof Branch branch && branch.shift == shift) {
        return branch.slots[slot];
      }
      return other != null && slotOf(other.id) == slot ? other : null;
    }

    /** The same for every slot, in an array that must not be changed. */
    @Nullable Trie[] partsOf(@Nullable Trie other) {
      if (other instanceof Branch branch && branch.shift == shift) {
        return branch.slots;
      }
      @Nullable Trie[] parts = new Trie[WIDTH];
      if (other != null) {
        parts[slotOf(other.id)] = other;
      }
      return parts;
    }
  }

  /** The leaf with this id, if any. */
  @SuppressWarnings({"unchecked", "TypeParameterUnusedInFormals"}) // A trie has one type of leaf.
  public static <L extends Leaf> @Nullable L find(@Nullable Trie trie, long id) {
    while (trie instanceof Branch branch) {
      trie = branch.slots[branch.slotOf(id)];
    }
    return trie != null && trie.id == id ? (L) trie : null;
  }

  /** The map with {@code leaf} added or replaced. A null {@code owner} changes nothing in place. */
  public static Trie put(@Nullable Trie trie, Leaf leaf, @Nullable Object owner) {
    if (trie instanceof Branch branch && branch.covers(leaf.id)) {
      int slot = branch.slotOf(leaf.id);
      return branch.with(slot, put(branch.slots[slot], leaf, owner), owner);
    }
    return trie == null || trie.id == leaf.id ? leaf : link(trie, leaf, owner);
  }

  /** A branch over two tries whose ranges do not meet. */
  private static Branch link(Trie a, Trie b, @Nullable Object owner) {
    int shift = (63 - Long.numberOfLeadingZeros(a.id ^ b.id)) / BITS * BITS;
    Branch branch = new Branch(a.id, shift, owner, new Trie[WIDTH]);
    branch.slots[branch.slotOf(a.id)] = a;
    branch.slots[branch.slotOf(b.id)] = b;
    return branch;
  }

  /** Visits the leaves in id order. */
  @SuppressWarnings("unchecked")
  public static <L extends Leaf> void forEach(@Nullable Trie trie, Consumer<L> action) {
    if (trie instanceof Branch branch) {
      for (Trie child : branch.slots) {
        if (child != null) {
          forEach(child, action);
        }
      }
    } else if (trie != null) {
      action.accept((L) trie);
    }
  }

  /**
   * The leaves in id order. It spares a large trie a cache miss for each, by not looking at them.
   */
  public static Trie[] leaves(@Nullable Trie trie) {
    Trie[] leaves = new Trie[gather(trie, null, 0)];
    int unused = gather(trie, leaves, 0);
    return leaves;
  }

  /** Counts the leaves on from {@code count}, and puts them in the array if there is one. */
  private static int gather(@Nullable Trie trie, Trie @Nullable [] leaves, int count) {
    if (!(trie instanceof Branch branch)) {
      return gatherLeaf(trie, leaves, count);
    }
    for (Trie child : branch.slots) {
      count = branch.shift == 0 ? gatherLeaf(child, leaves, count) : gather(child, leaves, count);
    }
    return count;
  }

  private static int gatherLeaf(@Nullable Trie leaf, Trie @Nullable [] leaves, int count) {
    if (leaf != null && leaves != null) {
      leaves[count] = leaf;
    }
    return leaf == null ? count : count + 1;
  }

  /** Visits the leaves of {@code now} that are not in {@code base}, which it grew out of. */
  @SuppressWarnings("unchecked")
  public static <L extends Leaf> void forEachChanged(
      @Nullable Trie base, @Nullable Trie now, Consumer<L> action) {
    if (now != base && now instanceof Branch branch) {
      for (int i = 0; i < WIDTH; i++) {
        forEachChanged(branch.partOf(base, i), branch.slots[i], action);
      }
    } else if (now != base && now != null) {
      action.accept((L) now);
    }
  }

  /** Whether any leaf passes the test. */
  @SuppressWarnings("unchecked")
  public static <L extends Leaf> boolean any(@Nullable Trie trie, Predicate<L> test) {
    if (!(trie instanceof Branch branch)) {
      return trie != null && test.test((L) trie);
    }
    for (Trie child : branch.slots) {
      if (child != null && any(child, test)) {
        return true;
      }
    }
    return false;
  }

  /**
   * Carries what changed from {@code base} to {@code theirs}, which grew out of it, over to {@code
   * mine}. Subtries that only one side touched are shared, so this costs no more than that change.
   */
  @SuppressWarnings("unchecked")
  public static <L extends Leaf> @Nullable Trie merge(
      @Nullable Trie base, @Nullable Trie mine, @Nullable Trie theirs, Combiner<L> combiner) {
    if (theirs == base || theirs == null) {
      return mine;
    }
    if (mine == base) {
      return theirs;
    }
    if (!(theirs instanceof Branch branch)) {
      L before = find(base, theirs.id);
      L own = find(mine, theirs.id);
      return put(
          mine, own == before ? (L) theirs : combiner.combine(before, own, (L) theirs), null);
    }
    if (mine instanceof Branch wider && wider.shift > branch.shift && wider.covers(branch.id)) {
      int slot = wider.slotOf(branch.id);
      return wider.with(slot, merge(base, wider.slots[slot], theirs, combiner), null);
    }
    if (mine != null && !isWithin(mine, branch)) {
      Trie added = merge(base, null, theirs, combiner);
      return added == null ? mine : link(mine, added, null);
    }
    @Nullable Trie[] before = branch.partsOf(base);
    @Nullable Trie[] slots = branch.partsOf(mine).clone();
    for (int i = 0; i < WIDTH; i++) {
      if (branch.slots[i] != before[i]) {
        slots[i] = merge(before[i], slots[i], branch.slots[i], combiner);
      }
    }
    return new Branch(branch.id, branch.shift, null, slots);
  }

  private static boolean isWithin(Trie trie, Branch branch) {
    return branch.covers(trie.id) && !(trie instanceof Branch other && other.shift > branch.shift);
  }
}
