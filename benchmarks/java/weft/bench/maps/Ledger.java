package weft.bench.maps;

import java.util.Map;

/** A shared map of balances. Each operation is one transaction, where the map has those. */
public interface Ledger {
  static Ledger named(String engine) {
    return switch (engine) {
      case "weft" -> new WeftLedger();
      case "scalastm" -> new ScalaStmLedger();
      case "chm" -> new ConcurrentLedger();
      case "lock" -> new LockedLedger();
      default -> throw new IllegalArgumentException("No map is named " + engine);
    };
  }

  /** Looks up two keys that are present, and adds their values. */
  int sum(Integer a, Integer b);

  /** Moves one unit between two keys that are present. */
  void transfer(Integer from, Integer to);

  /** Binds a key, and returns whether it is new. */
  boolean insert(Integer key, Integer value);

  /** Removes a key, and returns whether it was there. */
  boolean remove(Integer key);

  /** The entries, once all threads have stopped. */
  Map<Integer, Integer> contents();
}
