package weft.bench.maps;

import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The floor, with no transactions: a sum or a transfer is two steps that others can come between.
 */
final class ConcurrentLedger implements Ledger {
  private final ConcurrentHashMap<Integer, Integer> map = new ConcurrentHashMap<>();

  @Override
  public int sum(Integer a, Integer b) {
    return map.get(a) + map.get(b);
  }

  @Override
  public void transfer(Integer from, Integer to) {
    map.merge(from, -1, Integer::sum);
    map.merge(to, 1, Integer::sum);
  }

  @Override
  public boolean insert(Integer key, Integer value) {
    return map.put(key, value) == null;
  }

  @Override
  public boolean remove(Integer key) {
    return map.remove(key) != null;
  }

  @Override
  public Map<Integer, Integer> contents() {
    return map;
  }
}
