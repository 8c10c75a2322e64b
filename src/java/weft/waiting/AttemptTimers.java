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
import java.util.regex.Pattern;
import weft.engine.Abort;
import weft.engine.Attempt;
import weft.engine.Participant;

/**
 * The timers that an attempt has made. A body that made a new one at each run would never see it
 * expire. So one that a failed attempt has read goes to the next that asks for the same delay at
 * the same place in the program.
 */
final class AttemptTimers extends Participant {
  private record Request(long nanos, String place) {}

  private record Made(Request request, Timer timer) {}

  /** The timers that earlier attempts have left. Its monitor guards all timers here. */
  private static final class Spares {
    private final Map<Request, Deque<Timer>> byRequest = new HashMap<>();

    Deque<Timer> of(Request request) {
      return byRequest.computeIfAbsent(request, unused -> new ArrayDeque<>(1));
    }
  }

  private static final Pattern OWN_FRAME =
      Pattern.compile("weft\\.(waiting\\..*|Stm|impl\\.Door|core\\$timer)|clojure\\.lang\\..*");

  private final Attempt attempt;
  private final Spares spares;
  private final List<Made> made = new ArrayList<>();
  private final Set<Timer> inherited = new HashSet<>();

  private AttemptTimers(Attempt attempt) {
    super(2);
    this.attempt = attempt;
    this.spares = attempt.transaction().remember(Spares.class, Spares::new);
  }

  static AttemptTimers of(Attempt attempt) {
    return attempt.participant(AttemptTimers.class, AttemptTimers::new);
  }

  private static String placeOfCaller() {
    return StackWalker.getInstance()
        .walk(all -> all.filter(it -> !OWN_FRAME.matcher(it.getClassName()).matches()).findFirst())
        .map(it -> it.getClassName() + "." + it.getMethodName() + ":" + it.getByteCodeIndex())
        .orElse("");
  }

  Timer next(long nanos) {
    Request request = new Request(nanos, placeOfCaller());
    synchronized (spares) {
      Timer spare = spares.of(request).poll();
      Timer timer = spare != null ? spare : Timer.start(nanos);
      made.add(new Made(request, timer));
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
        spares.byRequest.clear(); // It got as far as its wait without asking for these.
      }
      for (int i = made.size() - 1; i >= 0; i--) {
        Timer timer = made.get(i).timer();
        if (read.contains(timer) || inherited.contains(timer)) {
          spares.of(made.get(i).request()).addFirst(timer);
        }
      }
    }
    return reason;
  }
}
