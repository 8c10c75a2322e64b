package weft.explorer;

import java.util.ArrayList;
import java.util.BitSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;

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
  }

  private final Map<Object, List<Access>> accesses = new IdentityHashMap<>();
  private final BitSet shared = new BitSet();

  /** Notes an access by the running schedule. The object is null for a static field. */
  void record(Object object, Access access) {
    List<Access> known = accesses.computeIfAbsent(object, unused -> new ArrayList<>());
    if (!known.contains(access)) {
      known.add(access);
    }
  }

  /** Learns from the schedule that has ended. Not sooner, so that a failure can be replayed. */
  void learn() {
    for (List<Access> ofOneObject : accesses.values()) {
      for (Access access : ofOneObject) {
        if (!isShared(access.place()) && ofOneObject.stream().anyMatch(access::conflictsWith)) {
          shared.set(access.place());
        }
      }
    }
    accesses.clear();
  }

  boolean isShared(int place) {
    return shared.get(place);
  }
}
