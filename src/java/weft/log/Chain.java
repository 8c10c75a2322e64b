package weft.log;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A persistent list that grows at its end. The empty list is {@code null}.
 *
 * @param <T> the type of the items
 */
public final class Chain<T> {
  final T last;
  private final @Nullable Chain<T> earlier;
  private final int length;

  /** The list {@code earlier} followed by {@code last}. */
  public Chain(@Nullable Chain<T> earlier, T last) {
    this.last = last;
    this.earlier = earlier;
    this.length = length(earlier) + 1;
  }

  /** The last item. */
  public T last() {
    return last;
  }

  /** The list without it. */
  public @Nullable Chain<T> earlier() {
    return earlier;
  }

  /** The number of items. */
  public static int length(@Nullable Chain<?> chain) {
    return chain == null ? 0 : chain.length;
  }

  /** The items after the first {@code skipped}, oldest first. */
  public static <T> List<T> after(int skipped, @Nullable Chain<T> chain) {
    List<T> items = new ArrayList<>(Math.max(0, length(chain) - skipped));
    for (Chain<T> link = chain; link != null && link.length > skipped; link = link.earlier) {
      items.add(link.last);
    }
    Collections.reverse(items);
    return items;
  }

  /** The items of one type, newest first. */
  public static <S> List<S> ofType(Class<S> type, @Nullable Chain<?> chain) {
    List<S> items = List.of();
    for (Chain<?> link = chain; link != null; link = link.earlier) {
      if (type.isInstance(link.last)) {
        items = items.isEmpty() ? new ArrayList<>(1) : items;
        items.add(type.cast(link.last));
      }
    }
    return items;
  }

  /** Appends to {@code mine} what {@code theirs} has appended to {@code base}. */
  public static <T> @Nullable Chain<T> merge(
      @Nullable Chain<T> base, @Nullable Chain<T> mine, @Nullable Chain<T> theirs) {
    if (mine == base) {
      return theirs;
    }
    if (theirs != base) {
      for (T item : after(length(base), theirs)) {
        mine = new Chain<>(mine, item);
      }
    }
    return mine;
  }
}
