package weft.explorer;

import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Set;

/**
 * Learns which places in the code touch memory that another thread touches too, one of the two by
 * writing. A switch anywhere else changes nothing that the next such switch would not, and most
 * accesses are of that kind: an attempt's logs can be reached by other threads, but seldom are.
 */
final class Sharing {
  /**
   * One read or write of an object.
   *
   * @param part a field's name or an array's index; null for an atomic operation, which may be on
   *     any part
   * @param place Lincheck's number for the instruction
   */
  record Access(int thread, Object part, boolean isWrite, int place) {
    boolean conflictsWith(Access other) {
      return thread != other.thread
          && (isWrite || other.isWrite)
          && (part == null || other.part == null || part.equals(other.part));
    }

    // A record's own methods go through method handles, which Lincheck makes slow.
    @Override
    public boolean equals(Object object) {
      return object instanceof Access other
          && thread == other.thread
          && place == other.place
          && isWrite == other.isWrite
          && Objects.equals(part, other.part);
    }

    @Override
    public int hashCode() {
      return 31 * place + thread;
    }
  }

  private final Map<Object, Set<Access>> accesses = new IdentityHashMap<>();
  private final Set<Integer> shared = new HashSet<>();

  /** Notes an access by the running schedule. The object is null for a static field. */
  void record(Object object, Access access) {
    accesses.computeIfAbsent(object, unused -> new HashSet<>()).add(access);
  }

  /** Learns from the schedule that has ended. Not sooner, so that a failure can be replayed. */
  void learn() {
    for (Set<Access> ofOneObject : accesses.values()) {
      for (Access access : ofOneObject) {
        for (Access other : ofOneObject) {
          if (access.conflictsWith(other)) {
            shared.add(access.place());
          }
        }
      }
    }
    accesses.clear();
  }

  boolean isShared(int place) {
    return shared.contains(place);
  }
}
