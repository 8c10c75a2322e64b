package weft.checkpoints;

/**
 * What one resumable body has shown about itself over its runs, and so what to spend on it.
 *
 * <p>A new site gets the benefit of the doubt: a checkpoint at every read, each inspected at once.
 * That uses up its credit, after a few milliseconds in all. From then on:
 *
 * <ul>
 *   <li>Checkpoints are about {@value #SPACING_NANOS} ns of work apart, going by the last attempt
 *       that was timed, or {@value #CALM_FACTOR} times that if the body has not lost since the one
 *       before. So a short body takes none, and a long one spends a few percent on them.
 *   <li>The guard inspects them only after a conflict. If it then cannot tell whether one is safe,
 *       the site gets new credit in proportion to the work lost.
 *   <li>If it loses twice running at the same read, as a scan that ends at a hot ref does, it takes
 *       a checkpoint just there.
 * </ul>
 *
 * <p>An attempt is timed when it follows a loss, and now and then while checkpoints are being
 * taken. A short body that never loses thus reads this object and never writes it.
 *
 * <p>All threads share a site without synchronization. Any mixture of values that its fields have
 * held is a valid policy, so a lost or stale update can cost only time.
 */
public final class CallSite extends SiteConstant {
  /** Credit is counted in the guard's steps, and a checkpoint itself costs about this many. */
  static final int CHECKPOINT_COST = 16;

  private static final int MAX_CREDIT = 1 << 18;
  private static final long SPACING_NANOS = 8_000;

  private static final int CALM_FACTOR = 4;

  /** Even the quickest reads cover the cost of a checkpoint when there are this many. */
  private static final int MAX_INTERVAL = 256;

  /** A body this slow can afford a checkpoint at its first read, wherever its time goes. */
  private static final long SLOW_NANOS = 8 * SPACING_NANOS;

  private static final ClassValue<CallSite> BY_BODY =
      new ClassValue<>() {
        @Override
        protected CallSite computeValue(Class<?> type) {
          return new CallSite();
        }
      };

  /** How many reads pass before the first checkpoint. */
  int lead;

  /** How many reads apart the next ones start. */
  int interval = 1;

  /** The number of a read that keeps going stale, counting from one; or zero. */
  int aim;

  boolean wantsTiming;

  /** Whether the body has lost since it was last timed. */
  boolean hasLost;

  private int lastStale;
  private boolean isNew = true;
  private int credit = MAX_CREDIT;

  /** Makes a new site. */
  public CallSite() {}

  /** Returns the site of a Java lambda: each place in a program has a class of its own. */
  static CallSite of(Object body) {
    return BY_BODY.get(body.getClass());
  }

  boolean isNew() {
    return isNew;
  }

  /** Whether to inspect checkpoints as they are taken. */
  boolean hasCredit() {
    return credit > 0;
  }

  void spend(long steps) {
    int left = credit;
    if (left > 0) {
      credit = (int) Math.max(0, left - steps);
      if (steps >= left) {
        isNew = false;
        wantsTiming = true;
      }
    }
  }

  void earn(long steps) {
    credit = (int) Math.min(MAX_CREDIT, credit + steps);
  }

  /** Notes the number of the first stale read in an attempt. */
  void aimAt(long read) {
    int stale = (int) Math.min(read, Integer.MAX_VALUE);
    aim = stale == lastStale && !isNew ? stale : 0;
    lastStale = stale;
  }

  /** Sets the spacing from a run of the body. */
  void learn(long nanos, long reads) {
    long spacing = hasLost ? SPACING_NANOS : CALM_FACTOR * SPACING_NANOS;
    long apart = spacing * Math.max(1, reads) / Math.max(1, nanos);
    int newInterval = Integer.highestOneBit((int) Math.max(1, Math.min(MAX_INTERVAL, apart)));
    int newLead = nanos >= SLOW_NANOS ? 0 : 2 * newInterval;
    // A store would take the cache line from every thread that runs this body.
    if (wantsTiming || hasLost || newInterval != interval || newLead != lead) {
      interval = newInterval;
      lead = newLead;
      wantsTiming = false;
      hasLost = false;
    }
  }
}
