package weft.bench.workloads;

import static weft.bench.engines.MultiverseEngine.STM;
import static weft.bench.engines.MultiverseEngine.WRITER;

import java.util.Arrays;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.IntToLongFunction;
import java.util.function.LongSupplier;
import java.util.stream.Stream;
import org.multiverse.api.callables.TxnVoidCallable;
import org.multiverse.api.references.TxnLong;
import scala.concurrent.stm.InTxn;
import scala.concurrent.stm.MaybeTxn$;
import scala.concurrent.stm.Ref;
import scala.concurrent.stm.Ref$;
import scala.concurrent.stm.TxnExecutor;
import weft.TxRef;
import weft.bench.engines.Body;

/**
 * Increment and transfer by each engine's quickest means: refs of primitive longs in an atomic
 * block ({@code -long}), or an operation on one ref with no block ({@code -single}).
 */
public final class Shortcuts {
  private static final TxnExecutor ATOMIC = TxnExecutor.defaultAtomic();

  private interface Move {
    void between(int source, int target);
  }

  private Shortcuts() {}

  public static Workload named(String workload, String engine) {
    return switch (workload + " " + engine) {
      case "increment weft-single" -> {
        TxRef<Long> ref = TxRef.of(0L);
        yield counter(() -> ref.updateAndGet(n -> n + 1), ref::get);
      }
      case "increment scalastm-single" -> {
        Ref.View<Object> view = Ref$.MODULE$.apply(0L).single();
        yield counter(() -> view.transform(n -> (Long) n + 1), () -> (Long) view.get());
      }
      case "increment multiverse-single" -> {
        TxnLong ref = STM.getDefaultRefFactory().newTxnLong(0);
        yield counter(() -> ref.atomicIncrementAndGet(1), ref::atomicGet);
      }
      case "increment scalastm-long" -> {
        Ref<Object> ref = Ref$.MODULE$.apply(0L);
        yield counter(() -> inScala(txn -> add(ref, 1, txn)), () -> (Long) ref.single().get());
      }
      case "increment multiverse-long" -> {
        TxnLong ref = STM.getDefaultRefFactory().newTxnLong(0);
        yield counter(() -> inMultiverse(txn -> ref.incrementAndGet(txn, 1)), ref::atomicGet);
      }
      case "transfer scalastm-long" -> scalaTransfer();
      case "transfer multiverse-long" -> multiverseTransfer();
      default -> throw new IllegalArgumentException(engine + " does not run " + workload);
    };
  }

  private static Workload scalaTransfer() {
    List<Ref<Object>> accounts =
        Stream.generate(() -> Ref$.MODULE$.apply(Transfer.OPENING_BALANCE))
            .limit(Transfer.ACCOUNTS)
            .toList();
    return transfer(
        (source, target) -> {
          Ref<Object> from = accounts.get(source);
          Ref<Object> to = accounts.get(target);
          inScala(txn -> add(from, -1, txn) && add(to, 1, txn));
        },
        i -> (Long) accounts.get(i).single().get());
  }

  private static Workload multiverseTransfer() {
    TxnLong[] accounts = new TxnLong[Transfer.ACCOUNTS];
    Arrays.setAll(accounts, i -> STM.getDefaultRefFactory().newTxnLong(Transfer.OPENING_BALANCE));
    return transfer(
        (source, target) -> {
          TxnLong from = accounts[source];
          TxnLong to = accounts[target];
          inMultiverse(
              txn -> {
                from.incrementAndGet(txn, -1);
                to.incrementAndGet(txn, 1);
              });
        },
        i -> accounts[i].atomicGet());
  }

  private static boolean add(Ref<Object> ref, long amount, Object txn) {
    ref.set((Long) ref.get((InTxn) txn) + amount, (InTxn) txn);
    return true;
  }

  private static void inScala(Body body) {
    ATOMIC.apply(body, MaybeTxn$.MODULE$.unknown());
  }

  private static void inMultiverse(TxnVoidCallable body) {
    WRITER.execute(body);
  }

  private static Workload counter(Runnable increment, LongSupplier count) {
    return new Workload() {
      @Override
      public long step() {
        increment.run();
        return 1;
      }

      @Override
      public void finish(long tally) {
        Workload.expect("The counter", tally, count.getAsLong());
      }
    };
  }

  private static Workload transfer(Move move, IntToLongFunction balance) {
    return new Workload() {
      @Override
      public long step() {
        ThreadLocalRandom random = ThreadLocalRandom.current();
        int source = random.nextInt(Transfer.ACCOUNTS);
        int target = (source + 1 + random.nextInt(Transfer.ACCOUNTS - 1)) % Transfer.ACCOUNTS;
        move.between(source, target);
        return (long) target - source;
      }

      @Override
      public void finish(long tally) {
        Transfer.check(balance, tally);
      }
    };
  }
}
