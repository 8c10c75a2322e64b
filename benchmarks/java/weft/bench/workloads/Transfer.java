package weft.bench.workloads;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.IntToLongFunction;
import weft.bench.engines.Engine;

/** Moves one unit between two different random accounts of 1,024. */
final class Transfer<R> implements Workload {
  static final int ACCOUNTS = 1_024;
  static final long OPENING_BALANCE = 1_000_000;

  private final Engine<R> engine;
  private final List<R> accounts = new ArrayList<>();

  Transfer(Engine<R> engine) {
    this.engine = engine;
    for (int i = 0; i < ACCOUNTS; i++) {
      accounts.add(engine.newRef(OPENING_BALANCE));
    }
  }

  /** Returns how far the unit moved, so that a transfer that is lost whole is noticed too. */
  @Override
  public long step() {
    ThreadLocalRandom random = ThreadLocalRandom.current();
    int source = random.nextInt(ACCOUNTS);
    int target = (source + 1 + random.nextInt(ACCOUNTS - 1)) % ACCOUNTS;
    R from = accounts.get(source);
    R to = accounts.get(target);
    engine.atomically(
        txn -> {
          engine.set(txn, from, (Long) requireNonNull(engine.get(txn, from)) - 1);
          engine.set(txn, to, (Long) requireNonNull(engine.get(txn, to)) + 1);
          return true;
        });
    return (long) target - source;
  }

  @Override
  public void finish(long tally) {
    check(i -> (Long) requireNonNull(engine.peek(accounts.get(i))), tally);
  }

  static void check(IntToLongFunction balance, long tally) {
    long gained = 0;
    long moved = 0;
    for (int i = 0; i < ACCOUNTS; i++) {
      long gain = balance.applyAsLong(i) - OPENING_BALANCE;
      gained += gain;
      moved += i * gain;
    }
    Workload.expect("The money created", 0, gained);
    Workload.expect("The distance that money moved", tally, moved);
  }
}
