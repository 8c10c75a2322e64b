package weft.collections;

import clojure.lang.PersistentTreeMap;
import java.util.ArrayDeque;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** One state of a channel. It is immutable. */
abstract class Contents {
  /** One put. It is equal only to itself, so the same value put twice is two items. */
  static final class Item {
    final Object value;

    Item(Object value) {
      this.value = value;
    }
  }

  final int size;
  final boolean isClosed;

  private Contents(int size, boolean isClosed) {
    this.size = size;
    this.isClosed = isClosed;
  }

  /** No items, to be kept in the comparator's order, or without one in the order of arrival. */
  static Contents empty(@Nullable Comparator<Object> comparator) {
    if (comparator == null) {
      return new InArrivalOrder(Fifo.empty(), 0, false);
    }
    Comparator<Ranked> order =
        (a, b) -> {
          int sign = comparator.compare(a.item.value, b.item.value);
          return sign != 0 ? sign : Long.compare(a.arrival, b.arrival);
        };
    return new LeastFirst(new PersistentTreeMap(null, order), 0, false);
  }

  abstract @Nullable Item first();

  abstract Contents plus(Item item);

  /** These contents without the first item, which they must have. */
  abstract Contents rest();

  abstract Contents closed();

  /** Puts back the first item of some contents that these are the remains of. */
  abstract Contents withFirstOf(Contents earlier);

  /** The items, in the order of taking. */
  final Stream<Item> items() {
    return Stream.iterate(this, left -> left.size > 0, Contents::rest)
        .map(left -> Objects.requireNonNull(left.first()));
  }

  /** These contents without some items. It looks no further than the last of them. */
  final Contents minus(List<Item> unwanted) {
    Contents left = this;
    int done = 0;
    for (; done < unwanted.size() && unwanted.get(done) == left.first(); done++) {
      left = left.rest();
    }
    if (done == unwanted.size()) {
      return left;
    }
    Set<Item> others = new HashSet<>(unwanted.subList(done, unwanted.size()));
    Deque<Contents> passed = new ArrayDeque<>();
    for (; !others.isEmpty() && left.size > 0; left = left.rest()) {
      if (!others.remove(left.first())) {
        passed.push(left);
      }
    }
    for (Contents earlier : passed) {
      left = left.withFirstOf(earlier);
    }
    return left;
  }

  private static final class InArrivalOrder extends Contents {
    private final Fifo<Item> queue;

    InArrivalOrder(Fifo<Item> queue, int size, boolean isClosed) {
      super(size, isClosed);
      this.queue = queue;
    }

    @Override
    @Nullable Item first() {
      return queue.first();
    }

    @Override
    Contents plus(Item item) {
      return new InArrivalOrder(queue.plus(item), size + 1, isClosed);
    }

    @Override
    Contents rest() {
      return new InArrivalOrder(queue.rest(), size - 1, isClosed);
    }

    @Override
    Contents closed() {
      return new InArrivalOrder(queue, size, true);
    }

    @Override
    Contents withFirstOf(Contents earlier) {
      Item first = Objects.requireNonNull(earlier.first());
      return new InArrivalOrder(queue.withFirst(first), size + 1, isClosed);
    }
  }

  /** An item, and what orders it among those that the comparator finds equal. */
  private record Ranked(Item item, long arrival) {}

  private static final class LeastFirst extends Contents {
    private final PersistentTreeMap tree;
    private final long arrivals;

    LeastFirst(PersistentTreeMap tree, long arrivals, boolean isClosed) {
      super(tree.count(), isClosed);
      this.tree = tree;
      this.arrivals = arrivals;
    }

    @Override
    @Nullable Item first() {
      return size == 0 ? null : ((Ranked) tree.minKey()).item;
    }

    @Override
    Contents plus(Item item) {
      Ranked ranked = new Ranked(item, arrivals);
      if (size == 0) {
        int unused = tree.doCompare(ranked, ranked); // An empty tree would accept anything.
      }
      return new LeastFirst(tree.assoc(ranked, null), arrivals + 1, isClosed);
    }

    @Override
    Contents rest() {
      return new LeastFirst(tree.without(tree.minKey()), arrivals, isClosed);
    }

    @Override
    Contents closed() {
      return new LeastFirst(tree, arrivals, true);
    }

    @Override
    Contents withFirstOf(Contents earlier) {
      Object first = ((LeastFirst) earlier).tree.minKey();
      return new LeastFirst(tree.assoc(first, null), arrivals, isClosed);
    }
  }
}
