package weft.subtransactions;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import weft.engine.Interceptor;
import weft.engine.Scope;
import weft.log.Trie;

/**
 * A scope's place in its attempt's tree: the subtransactions that it has started, and which of
 * their changes it has joined. A rollback stops the children started since the savepoint.
 *
 * <p>The scope's own thread changes the list of children, under this object's monitor, which other
 * threads take to read it. Only while that thread is held in a parallel loop may others add to it.
 */
public final class TreeNode extends Interceptor {
  private record Saved(@Nullable JoinHistory history, @Nullable Trie turns, int children) {}

  /** How many children the scope has started at one site. */
  private static final class Turn extends Trie.Leaf {
    final int number;

    Turn(long site, int number) {
      super(site);
      this.number = number;
    }
  }

  final Scope scope;

  /** The subtransaction that runs the scope, unless it is a transaction's root. */
  final @Nullable Subtransaction owner;

  final Cancellation cancellation;

  @Nullable JoinHistory history;

  /** This scope's lane in join histories, or zero if it has none yet. */
  long lane;

  private List<Subtransaction> children = List.of();

  /** How many of the children are known to have ended, with all their descendants. */
  private int quiet;

  private int merged;
  private @Nullable Trie turns;

  TreeNode(Scope scope, @Nullable Subtransaction owner) {
    super(1, false);
    this.scope = scope;
    this.owner = owner;
    this.cancellation = new Cancellation(scope.attempt());
  }

  /** The scope's node. A root gets one when it first needs it. */
  static TreeNode of(Scope scope) {
    TreeNode node = scope.interceptor(TreeNode.class);
    if (node == null) {
      node = new TreeNode(scope, null);
      scope.add(node);
    }
    return node;
  }

  /**
   * Names the next task, future or loop that the scope starts at a site; see {@link Scope#child}.
   * Turns are counted for each site, so that the name stays the same in an attempt that starts more
   * or fewer elsewhere.
   */
  public static long nextStep(Scope parent, String site) {
    TreeNode node = of(parent);
    long key = Integer.toUnsignedLong(site.hashCode());
    Turn last = Trie.find(node.turns, key);
    Turn turn = new Turn(key, last == null ? 1 : last.number + 1);
    node.turns = Trie.put(node.turns, turn, null);
    return (key << 32 | turn.number) * 0xD1B54A32D192ED03L; // Spread, to leave room for elements.
  }

  /** How many children the scope has, which is the position of its next. */
  public static int childCount(Scope scope) {
    TreeNode node = scope.interceptor(TreeNode.class);
    return node == null ? 0 : node.children.size();
  }

  /** The scope's children from a position on. */
  public static List<Subtransaction> childrenFrom(Scope scope, int position) {
    return position >= childCount(scope) ? List.of() : of(scope).childrenFrom(position);
  }

  synchronized List<Subtransaction> childrenFrom(int position) {
    return List.copyOf(children.subList(position, children.size()));
  }

  /** Whether every descendant of the scope has ended, tentative ones aside. */
  public static boolean isQuiet(Scope scope) {
    TreeNode node = scope.interceptor(TreeNode.class);
    for (; node != null && node.quiet < node.children.size(); node.quiet++) {
      if (any(
          List.of(node.children.get(node.quiet)), it -> !it.isTentative(), it -> !it.isDone())) {
        return false;
      }
    }
    return true;
  }

  synchronized void add(Subtransaction child) {
    children = children.isEmpty() ? new ArrayList<>() : children;
    children.add(child);
    if (scope.isStopped()) {
      child.stop(); // Whoever stopped this scope may have copied the list already.
    }
  }

  /**
   * Notes that {@code count} more children have been merged. Once all have, it forgets them, unless
   * one has left another trace than its changes and reads.
   */
  synchronized boolean tryForget(int count) {
    merged += count;
    if (children.size() != merged) {
      return false;
    }
    for (Subtransaction child : children) {
      if (!child.node.children.isEmpty() || child.isIrrevocable()) {
        return false;
      }
    }
    children = List.of();
    quiet = 0;
    merged = 0;
    return true;
  }

  /** Stops the children from a position on, without waiting for them, and returns them. */
  List<Subtransaction> stopChildrenFrom(int position) {
    List<Subtransaction> stopped = childrenFrom(scope, position);
    stopped.forEach(Subtransaction::stop);
    return stopped;
  }

  /** Visits subtransactions, and the descendants of those for which the visitor returns true. */
  static void visit(List<Subtransaction> tops, Predicate<Subtransaction> visitor) {
    Deque<Subtransaction> unvisited = new ArrayDeque<>(tops);
    for (Subtransaction next; (next = unvisited.poll()) != null; ) {
      if (visitor.test(next)) {
        unvisited.addAll(next.node.childrenFrom(0));
      }
    }
  }

  /** Whether any of these or their descendants passes a test, within the part that counts. */
  public static boolean any(
      List<Subtransaction> tops, Predicate<Subtransaction> counts, Predicate<Subtransaction> test) {
    boolean[] isFound = {false};
    visit(tops, it -> counts.test(it) && !(isFound[0] |= test.test(it)));
    return isFound[0];
  }

  @Override
  protected Object save() {
    return new Saved(history, turns, children.size());
  }

  @Override
  protected void restore(@Nullable Object saved) {
    Saved then = saved == null ? new Saved(null, null, 0) : (Saved) saved;
    if (history != then.history) {
      history = then.history;
      lane = 0;
    }
    turns = then.turns;
    stopChildrenFrom(then.children);
  }

  @Override
  protected boolean causedInterrupt(Throwable thrown) {
    return cancellation.caused(thrown);
  }
}
