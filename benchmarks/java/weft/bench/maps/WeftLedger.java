package weft.bench.maps;

import java.util.Map;
import weft.Stm;
import weft.TxMap;

final class WeftLedger implements Ledger {
  private final TxMap<Integer, Integer> map = new TxMap<>();

  @Override
  public int sum(Integer a, Integer b) {
    return Stm.atomically(() -> map.get(a) + map.get(b));
  }

  @Override
  public void transfer(Integer from, Integer to) {
    Stm.atomically(
        () -> {
          map.put(from, map.get(from) - 1);
          map.put(to, map.get(to) + 1);
        });
  }

  @Override
  public boolean insert(Integer key, Integer value) {
    return Stm.atomically(() -> map.put(key, value) == null);
  }

  @Override
  public boolean remove(Integer key) {
    return Stm.atomically(() -> map.remove(key) != null);
  }

  @Override
  public Map<Integer, Integer> contents() {
    return map;
  }
}
