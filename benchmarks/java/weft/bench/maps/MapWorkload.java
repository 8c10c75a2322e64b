package weft.bench.maps;

import java.util.concurrent.ThreadLocalRandom;
import weft.bench.workloads.Workload;

/** The workloads on a map of 65,536 keys, which are drawn at random from all the integers. */
public abstract class MapWorkload implements Workload {
  private static final int SIZE = 65_536;
  private static final int BALANCE = 1_000_000;

  final Ledger ledger;

  private MapWorkload(Ledger ledger) {
    this.ledger = ledger;
    for (int i = 0; i < SIZE; i++) {
      ledger.insert(key(i), BALANCE);
    }
  }

  public static Workload named(String name, Ledger ledger) {
    return switch (name) {
      case "map-lookup" -> new LookUp(ledger);
      case "map-transfer" -> new Transfer(ledger);
      case "map-churn" -> new Churn(ledger);
      default -> throw new IllegalArgumentException("No workload is named " + name);
    };
  }

  /** A distinct key for each index. Consecutive keys would flatter some hash functions. */
  private static int key(int index) {
    int mixed = (index ^ (index >>> 9)) * 0x2C1B3C6D;
    mixed = (mixed ^ (mixed >>> 15)) * 0x297A2D39;
    return mixed ^ (mixed >>> 14);
  }

  private static int random(int bound) {
    return ThreadLocalRandom.current().nextInt(bound);
  }

  /** The tally counts wrong sums. */
  private static final class LookUp extends MapWorkload {
    LookUp(Ledger ledger) {
      super(ledger);
    }

    @Override
    public long step() {
      return ledger.sum(key(random(SIZE)), key(random(SIZE))) == 2 * BALANCE ? 0 : 1;
    }

    @Override
    public void finish(long tally) {
      Workload.expect("The number of wrong sums", 0, tally);
    }
  }

  /** The tally is how far the units have moved, from key to key. */
  private static final class Transfer extends MapWorkload {
    Transfer(Ledger ledger) {
      super(ledger);
    }

    @Override
    public long step() {
      int from = key(random(SIZE));
      int to = key(random(SIZE));
      ledger.transfer(from, to);
      return (long) to - from;
    }

    @Override
    public void finish(long tally) {
      long created = 0;
      long distance = 0;
      for (var entry : ledger.contents().entrySet()) {
        long gain = entry.getValue() - BALANCE;
        created += gain;
        distance += gain * entry.getKey();
      }
      Workload.expect("The money created", 0, created);
      Workload.expect("The distance that money moved", tally, distance);
    }
  }

  /** Keys range over twice the first size, so the map stays near it. The tally is its growth. */
  private static final class Churn extends MapWorkload {
    Churn(Ledger ledger) {
      super(ledger);
    }

    @Override
    public long step() {
      int key = key(random(2 * SIZE));
      if (random(2) == 0) {
        return ledger.insert(key, random(BALANCE)) ? 1 : 0;
      }
      return ledger.remove(key) ? -1 : 0;
    }

    @Override
    public void finish(long tally) {
      Workload.expect("The map's size", SIZE + tally, ledger.contents().size());
    }
  }
}
