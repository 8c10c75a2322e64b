package weft.waiting;

import clojure.lang.Ref;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import weft.engine.Abort;
import weft.engine.Attempt;
import weft.engine.Participant;

/**
 * The timers that an attempt has made. A body that made a new one at each run would never see it
 * expire. So one that a failed attempt has read goes to the next that asks for the same delay.
 */
final class AttemptTimers extends Participant {
  /** The timers that earlier attempts have left, by delay. Its monitor guards all timers here. */
  private static final class Spares {
    private final Map<Long, Deque<Timer>> byDelay = new HashMap<>();

    Deque<Timer> of(long nanos) {
      return byDelay.computeIfAbsent(nanos, unused -> new ArrayDeque<>(1));
    }
  }

  private final Attempt attempt;
  private final Spares spares;
  private final List<Timer> made = new ArrayList<>();
  private final Set<Timer> inherited = new HashSet<>();

  private AttemptTimers(Attempt attempt) {
    super(2);
    this.attempt = attempt;
    this.spares = attempt.transaction().remember(Spares.class, Spares::new);
  }

  static AttemptTimers of(Attempt attempt) {
    return attempt.participant(AttemptTimers.class, AttemptTimers::new);
  }

  Timer next(long nanos) {
    synchronized (spares) {
      Timer spare = spares.of(nanos).poll();
      Timer timer = spare != null ? spare : Timer.start(nanos);
      made.add(timer);
      if (spare != null) {
        inherited.add(spare);
      }
      return timer;
    }
  }

  @Override
  protected Abort onFailure(Abort reason) {
    Set<Ref> read = attempt.snapshot().allReads().everyRef();
    synchronized (spares) {
      if (reason.isRetry()) {
        spares.byDelay.clear(); // It got as far as its wait without asking for these.
      }
      for (int i = made.size() - 1; i >= 0; i--) {
        Timer timer = made.get(i);
        if (read.contains(timer) || inherited.contains(timer)) {
          spares.of(timer.nanos).addFirst(timer);
        }
      }
    }
    return reason;
  }
}
