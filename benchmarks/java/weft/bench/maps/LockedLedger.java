package weft.bench.maps;

import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;

/** A {@link HashMap} behind one lock. */
final class LockedLedger implements Ledger {
  private final ReentrantLock lock = new ReentrantLock();
  private final Map<Integer, Integer> map = new HashMap<>();

  private <T> T locked(Supplier<T> body) {
    lock.lock();
    try {
      return body.get();
    } finally {
      lock.unlock();
    }
  }

  @Override
  public int sum(Integer a, Integer b) {
    return locked(() -> map.get(a) + map.get(b));
  }

  @Override
  public void transfer(Integer from, Integer to) {
    locked(
        () -> {
          map.put(from, map.get(from) - 1);
          return map.put(to, map.get(to) + 1);
        });
  }

  @Override
  public boolean insert(Integer key, Integer value) {
    return locked(() -> map.put(key, value) == null);
  }

  @Override
  public boolean remove(Integer key) {
    return locked(() -> map.remove(key) != null);
  }

  @Override
  public Map<Integer, Integer> contents() {
    return map;
  }
}
