package weft.bench.maps;

import java.util.Map;
import scala.Function1;
import scala.concurrent.stm.InTxn;
import scala.concurrent.stm.MaybeTxn$;
import scala.concurrent.stm.TMap;
import scala.concurrent.stm.TxnExecutor;
import scala.jdk.javaapi.CollectionConverters;

/** ScalaSTM's map, called as the Scala compiler calls it in {@code atomic { implicit txn => }}. */
final class ScalaStmLedger implements Ledger {
  private static final TxnExecutor ATOMIC = TxnExecutor.defaultAtomic();

  private final TMap<Integer, Integer> map = TMap.empty();

  private static <T> T atomic(Function1<InTxn, T> body) {
    return ATOMIC.apply(body, MaybeTxn$.MODULE$.unknown());
  }

  @Override
  public int sum(Integer a, Integer b) {
    return atomic(txn -> map.apply(a, txn) + map.apply(b, txn));
  }

  @Override
  public void transfer(Integer from, Integer to) {
    atomic(
        txn -> {
          map.update(from, map.apply(from, txn) - 1, txn);
          map.update(to, map.apply(to, txn) + 1, txn);
          return true;
        });
  }

  @Override
  public boolean insert(Integer key, Integer value) {
    return atomic(txn -> map.put(key, value, txn).isEmpty());
  }

  @Override
  public boolean remove(Integer key) {
    return atomic(txn -> map.remove(key, txn).isDefined());
  }

  @Override
  public Map<Integer, Integer> contents() {
    return CollectionConverters.asJava(map.snapshot());
  }
}
