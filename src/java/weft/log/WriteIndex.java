package weft.log;

import org.jspecify.annotations.Nullable;

/** Finds the entries of a write set's array by id: a hash table with open addressing. */
final class WriteIndex {
  private final @Nullable Write[] slots;
  private final int shift;

  /** Indexes the first {@code count} entries, with room for a power of two in all. */
  WriteIndex(Write[] entries, int count, int capacity) {
    slots = new Write[2 * capacity];
    shift = Long.numberOfLeadingZeros(slots.length - 1);
    for (int i = 0; i < count; i++) {
      slots[slotOf(entries[i].id)] = entries[i];
    }
  }

  int capacity() {
    return slots.length / 2;
  }

  @Nullable Write find(long id) {
    return slots[slotOf(id)];
  }

  void add(Write write) {
    slots[slotOf(write.id)] = write;
  }

  /** The slot that holds the id, or the empty one where it belongs. */
  private int slotOf(long id) {
    int slot = (int) ((id * 0x9E3779B97F4A7C15L) >>> shift); // Ids often come at a regular stride.
    for (Write met = slots[slot]; met != null && met.id != id; met = slots[slot]) {
      slot = (slot + 1) & (slots.length - 1);
    }
    return slot;
  }
}
