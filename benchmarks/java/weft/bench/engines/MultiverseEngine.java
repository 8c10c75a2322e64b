package weft.bench.engines;

import org.jspecify.annotations.Nullable;
import org.multiverse.api.IsolationLevel;
import org.multiverse.api.Stm;
import org.multiverse.api.Txn;
import org.multiverse.api.TxnExecutor;
import org.multiverse.api.references.TxnRef;
import org.multiverse.stms.gamma.GammaStm;

/**
 * Multiverse at its serializable level, with the transaction passed to each access. Its executors
 * learn what their transactions need, so they are reused, and readers have one of their own.
 */
public final class MultiverseEngine implements Engine<TxnRef<Object>> {
  /** What its global instance is made by, without the logging. */
  public static final Stm STM = GammaStm.createFast();

  public static final TxnExecutor WRITER = executor(false);
  private static final TxnExecutor READER = executor(true);

  private static TxnExecutor executor(boolean readOnly) {
    return STM.newTxnFactoryBuilder()
        .setIsolationLevel(IsolationLevel.Serializable)
        .setReadonly(readOnly)
        .setMaxRetries(Integer.MAX_VALUE)
        .newTxnExecutor();
  }

  @Override
  public TxnRef<Object> newRef(@Nullable Object value) {
    return STM.getDefaultRefFactory().newTxnRef(value);
  }

  @Override
  public @Nullable Object get(@Nullable Object txn, TxnRef<Object> ref) {
    return ref.get((Txn) txn);
  }

  @Override
  public void set(@Nullable Object txn, TxnRef<Object> ref, @Nullable Object value) {
    ref.set((Txn) txn, value);
  }

  @Override
  public @Nullable Object peek(TxnRef<Object> ref) {
    return ref.atomicGet();
  }

  @Override
  public Object atomically(Body body) {
    return WRITER.execute(body);
  }

  @Override
  public void update(@Nullable Object txn, TxnRef<Object> ref, Change change) {
    ref.alterAndGet((Txn) txn, change);
  }

  @Override
  public void commute(@Nullable Object txn, TxnRef<Object> ref, Change change) {
    ref.commute((Txn) txn, change);
  }

  @Override
  public Object readOnly(Body body) {
    return READER.execute(body);
  }
}
