package weft.waiting;

import clojure.lang.IFn;
import clojure.lang.IRef;
import clojure.lang.Ref;
import java.lang.ref.Cleaner;
import java.lang.ref.WeakReference;
import java.util.concurrent.Future;
import org.jspecify.annotations.Nullable;
import weft.TxOptions;
import weft.bridge.StackProbe;
import weft.engine.Scope;
import weft.engine.Transaction;
import weft.refs.WeftRef;
import weft.workers.Alarms;
import weft.workers.Workers;

/** A ref that holds false until its alarm commits true. */
public final class Timer extends WeftRef {
  /** Cancels the alarms of collected timers, which would otherwise pile up until they were due. */
  private static final Cleaner CLEANER = Cleaner.create();

  /** Holds its timer weakly, unless that has a watch, which must not depend on the collector. */
  private static final class Alarm extends WeakReference<Timer> implements Runnable {
    @SuppressWarnings("unused") // Never read: it only keeps the timer reachable.
    @Nullable Timer watched;

    Alarm(Timer timer) {
      super(timer);
    }

    @Override
    public void run() {
      Timer timer = get();
      if (timer != null) {
        // The commit may wait for a claim and run watches, which must not hold up other alarms.
        Workers.execute(() -> Transaction.run(TxOptions.DEFAULT, () -> timer.set(true)));
      }
    }
  }

  private final Alarm alarm = new Alarm(this);

  private Timer(long nanos) {
    super(nanos == 0, null);
  }

  /** A timer that is due after so long. */
  public static Ref after(long nanos) {
    Scope scope = Scope.current();
    return scope == null ? start(nanos) : AttemptTimers.of(scope.attempt()).next(nanos);
  }

  static Timer start(long nanos) {
    Timer timer = new Timer(nanos);
    if (nanos > 0) {
      StackProbe.require(); // For the alarms' heap.
      Future<?> pending = Alarms.after(nanos, timer.alarm);
      CLEANER.register(timer, () -> pending.cancel(false));
    }
    return timer;
  }

  @Override
  public synchronized IRef addWatch(Object key, IFn watch) {
    alarm.watched = this;
    return super.addWatch(key, watch);
  }

  @Override
  public synchronized IRef removeWatch(Object key) {
    super.removeWatch(key);
    alarm.watched = getWatches().count() > 0 ? this : null;
    return this;
  }
}
