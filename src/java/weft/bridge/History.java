package weft.bridge;

import org.jspecify.annotations.Nullable;

/**
 * A thin ref's earlier values. As in core, it holds one more after each miss, up to the ref's
 * maximum. Unlike core's, it is given up once commits have long gone by with no reader.
 *
 * <p>The holder of the ref's lock adds to it while others read, with no ordering. That is safe
 * because an entry is immutable and says for which snapshots it is true: a race can only cost a
 * miss.
 */
final class History {
  private static final int IDLE_COMMITS = 1 << 12;

  private record Entry(@Nullable Object value, long from, long until) {}

  private @Nullable Entry @Nullable [] ring;
  private int oldest;
  private boolean wasMissed;
  private int idleCommits;

  /** The value at the snapshot, or {@link Refs#UNREADABLE}. */
  @Nullable Object read(long snapshot, boolean asksForMore) {
    if (idleCommits > IDLE_COMMITS / 2) {
      idleCommits = 0;
    }
    @Nullable Entry[] entries = ring;
    for (int i = 0; entries != null && i < entries.length; i++) {
      Entry entry = entries[i];
      if (entry != null && entry.from <= snapshot && snapshot < entry.until) {
        return entry.value;
      }
    }
    if (asksForMore) {
      wasMissed = true;
    }
    return Refs.UNREADABLE;
  }

  /** Keeps a value that is being replaced, and returns whether the history is still of use. */
  boolean keep(@Nullable Object value, long from, long until, int maximum) {
    Entry entry = new Entry(value, from, until);
    @Nullable Entry[] entries = ring;
    int count = count();
    if ((wasMissed || count == 0) && count < maximum) {
      @Nullable Entry[] longer = new Entry[count + 1];
      for (int i = 0; entries != null && i < count; i++) {
        longer[i] = entries[(oldest + i) % count];
      }
      longer[count] = entry;
      ring = longer;
      oldest = 0;
      wasMissed = false;
    } else if (entries != null) {
      entries[oldest] = entry;
      oldest = oldest + 1 == count ? 0 : oldest + 1;
    }
    return ++idleCommits < IDLE_COMMITS;
  }

  int count() {
    @Nullable Entry[] entries = ring;
    return entries == null ? 0 : entries.length;
  }
}
