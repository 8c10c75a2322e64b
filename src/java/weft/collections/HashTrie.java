package weft.collections;

import clojure.lang.APersistentMap;
import clojure.lang.IMapEntry;
import clojure.lang.IPersistentMap;
import clojure.lang.ISeq;
import clojure.lang.MapEntry;
import clojure.lang.RT;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Collections;
import java.util.Iterator;
import java.util.Map;
import java.util.NoSuchElementException;
import org.jspecify.annotations.Nullable;
import weft.inspection.ImmutableContainer;

/**
 * A persistent hash map that compares keys by Java's {@code equals}. Clojure's maps cannot serve,
 * since to them {@code 1} and {@code 1L} are one key. No key is null.
 *
 * <p>A node is a {@link Leaf}, or an array of nodes that the next bits of the hash index. The
 * arrays are narrow, as every write copies one at each level.
 */
@SuppressWarnings({"serial", "unchecked"}) // It is never serialized, and Clojure's types are raw.
final class HashTrie extends APersistentMap implements ImmutableContainer {
  /** The first bits of a hash are the same throughout a trie, since they chose it. */
  static final int SHARD_BITS = 7;

  static final HashTrie EMPTY = new HashTrie(Leaf.EMPTY, 0);

  private static final int BITS = 3;

  private final Object root;
  private final int size;

  private HashTrie(Object root, int size) {
    this.root = root;
    this.size = size;
  }

  /** Fibonacci hashing: every bit of the key's hash code affects the first bits of the result. */
  static int hash(Object key) {
    return key.hashCode() * 0x9E3779B9;
  }

  private static int index(int hash, int usedBits) {
    return (hash << usedBits) >>> (Integer.SIZE - BITS);
  }

  private Leaf leafFor(int hash) {
    Object node = root;
    for (int used = SHARD_BITS; !(node instanceof Leaf); used += BITS) {
      node = ((Object[]) node)[index(hash, used)];
    }
    return (Leaf) node;
  }

  @Override
  public int count() {
    return size;
  }

  @Override
  public HashTrie empty() {
    return EMPTY;
  }

  @Override
  public boolean containsKey(Object key) {
    int hash = hash(key);
    return leafFor(hash).find(hash, key) >= 0;
  }

  @Override
  public @Nullable Object valAt(Object key) {
    return valAt(key, null);
  }

  @Override
  public @Nullable Object valAt(Object key, @Nullable Object notFound) {
    int hash = hash(key);
    Leaf leaf = leafFor(hash);
    int position = leaf.find(hash, key);
    return position < 0 ? notFound : leaf.value(position);
  }

  @Override
  public @Nullable IMapEntry entryAt(Object key) {
    int hash = hash(key);
    Leaf leaf = leafFor(hash);
    int position = leaf.find(hash, key);
    return position < 0 ? null : MapEntry.create(leaf.key(position), leaf.value(position));
  }

  @Override
  public HashTrie assoc(Object key, @Nullable Object value) {
    int hash = hash(key);
    Leaf leaf = leafFor(hash);
    int position = leaf.find(hash, key);
    return position < 0
        ? new HashTrie(replace(root, SHARD_BITS, hash, leaf.plus(hash, key, value)), size + 1)
        : new HashTrie(replace(root, SHARD_BITS, hash, leaf.withValue(position, value)), size);
  }

  @Override
  public IPersistentMap assocEx(Object key, @Nullable Object value) {
    if (containsKey(key)) {
      throw new IllegalStateException("The key " + key + " is already present.");
    }
    return assoc(key, value);
  }

  @Override
  public HashTrie without(Object key) {
    int hash = hash(key);
    Leaf leaf = leafFor(hash);
    int position = leaf.find(hash, key);
    return position < 0
        ? this
        : new HashTrie(replace(root, SHARD_BITS, hash, leaf.minus(position)), size - 1);
  }

  /** A copy of the node with another leaf in the place that the hash leads to. */
  private static Object replace(Object node, int used, int hash, Leaf leaf) {
    if (node instanceof Leaf) {
      return leaf.size() > Leaf.TAGGED && used < Integer.SIZE ? split(leaf, used) : leaf;
    }
    Object[] branch = ((Object[]) node).clone();
    int index = index(hash, used);
    branch[index] = replace(branch[index], used + BITS, hash, leaf);
    return leaf == Leaf.EMPTY ? collapse(branch) : branch;
  }

  private static Object[] split(Leaf leaf, int used) {
    Object[] branch = new Object[1 << BITS];
    Arrays.fill(branch, Leaf.EMPTY);
    for (int i = 0; i < leaf.size(); i++) {
      int hash = hash(leaf.key(i));
      int index = index(hash, used);
      branch[index] = ((Leaf) branch[index]).plus(hash, leaf.key(i), leaf.value(i));
    }
    return branch;
  }

  /** A branch gives way to its only leaf, so that removed keys leave no arrays behind. */
  private static Object collapse(Object[] branch) {
    Object only = Leaf.EMPTY;
    for (Object child : branch) {
      if (child != Leaf.EMPTY) {
        if (only != Leaf.EMPTY || !(child instanceof Leaf)) {
          return branch;
        }
        only = child;
      }
    }
    return only;
  }

  @Override
  public Iterator<Map.Entry<Object, Object>> iterator() {
    return new Entries(this);
  }

  @Override
  public @Nullable ISeq seq() {
    return RT.chunkIteratorSeq(iterator());
  }

  /** The entries of some tries, one trie after another. */
  static final class Entries implements Iterator<Map.Entry<Object, Object>> {
    private final ArrayDeque<Object> pending = new ArrayDeque<>();
    private Leaf leaf = Leaf.EMPTY;
    private int position;

    Entries(HashTrie... tries) {
      for (HashTrie trie : tries) {
        pending.add(trie.root);
      }
    }

    @Override
    public boolean hasNext() {
      while (position == leaf.size() && !pending.isEmpty()) {
        Object node = pending.removeLast();
        if (node instanceof Leaf next) {
          leaf = next;
          position = 0;
        } else {
          Collections.addAll(pending, (Object[]) node);
        }
      }
      return position < leaf.size();
    }

    @Override
    public Map.Entry<Object, Object> next() {
      if (!hasNext()) {
        throw new NoSuchElementException();
      }
      position++;
      return MapEntry.create(leaf.key(position - 1), leaf.value(position - 1));
    }
  }
}
