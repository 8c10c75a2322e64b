package weft.explorer;

import java.lang.invoke.VarHandle;
import java.lang.reflect.Field;
import java.util.Arrays;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.CountDownLatch;
import java.util.regex.Pattern;
import org.jetbrains.kotlinx.lincheck.runner.Runner;
import org.jetbrains.kotlinx.lincheck.strategy.managed.BaseObjectTracker;
import org.jetbrains.kotlinx.lincheck.strategy.managed.ManagedStrategy;
import org.jetbrains.kotlinx.lincheck.strategy.managed.ManagedStrategySettings;
import org.jetbrains.kotlinx.lincheck.strategy.managed.MemoryTracker;
import org.jetbrains.kotlinx.lincheck.strategy.managed.MonitorTracker;
import org.jetbrains.kotlinx.lincheck.strategy.managed.ObjectTracker;
import org.jetbrains.kotlinx.lincheck.strategy.managed.ParkingTracker;
import org.jetbrains.kotlinx.lincheck.strategy.managed.modelchecking.LocalObjectManager;
import org.jetbrains.kotlinx.lincheck.strategy.managed.modelchecking.ModelCheckingMonitorTracker;
import org.jetbrains.kotlinx.lincheck.strategy.managed.modelchecking.ModelCheckingParkingTracker;
import org.jetbrains.lincheck.jvm.agent.LincheckInstrumentation;
import org.jetbrains.lincheck.trace.TraceContext;
import sun.nio.ch.lincheck.ResultInterceptor;
import sun.nio.ch.lincheck.ThreadDescriptor;

/**
 * Chooses schedules by probabilistic concurrency testing (PCT). Threads get random priorities, and
 * the highest that can run does. At a few random steps the running thread is preempted: it drops
 * below all the others. A step is a lock, a wait or an access that {@link Sharing} knows of.
 *
 * <p>Only one thread runs at a time, and Lincheck's hand-over orders their use of these fields.
 */
final class Scheduler extends ManagedStrategy {
  private static final TraceContext CODE = LincheckInstrumentation.INSTANCE.getContext();
  private static final int MOST_PREEMPTIONS = 3;
  private static final int MOST_THREADS = 64;
  private static final int NO_THREAD = -1;
  private static final int NO_PLACE = -1;
  private static final int SWITCHES_SHOWN = 30;
  private static final int FRAMES_SHOWN = 6;
  private static final Pattern OWN_FRAME =
      Pattern.compile("weft\\.explorer\\.|.*\\.lincheck\\.|java\\.lang\\.Thread");

  private final ObjectTracker objects = new LocalObjectManager();
  private final MonitorTracker monitors = new ModelCheckingMonitorTracker();
  private final ParkingTracker parking = new ModelCheckingParkingTracker(true);
  private final Sharing sharing = new Sharing();
  private final SplittableRandom seeds;
  private final StringBuilder switches = new StringBuilder();
  private int switchesNoted;
  private int schedules;

  // What fixes a schedule. A failed one is run again from these, to collect its trace.
  private long seed;
  private int expectedSteps;

  // The state of the running schedule.
  private final double[] priorities = new double[MOST_THREADS];
  private final Set<Integer> preemptions = new HashSet<>();
  private SplittableRandom random;
  private int steps;
  private boolean isSwitchChosen;

  // The access that the running thread is about to make.
  private int place = NO_PLACE;
  private Object object;
  private Object part;
  private boolean isWrite;

  Scheduler(Runner runner, ManagedStrategySettings settings, long firstSeed) {
    super(runner, settings, false, CODE);
    seeds = new SplittableRandom(firstSeed);
    keepIdentityHashCodes();
  }

  /**
   * Lincheck would give every new object the same identity hash code. Its own table of objects then
   * becomes one list, and searching that at every access takes most of a run's time. Programs still
   * see constant hash codes, since their calls are rewritten.
   */
  private void keepIdentityHashCodes() {
    try {
      Field overwrites =
          BaseObjectTracker.class.getDeclaredField("shouldOverwriteNewObjectsIdentityHashCode");
      overwrites.setAccessible(true);
      overwrites.setBoolean(objects, false);
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("This is not the version of Lincheck that the explorer knows.", e);
    }
  }

  /** How many schedules have been started. */
  int schedules() {
    return schedules;
  }

  @Override
  public boolean nextInvocation() {
    sharing.learn();
    schedules++;
    seed = seeds.nextLong();
    // Schedules differ in length. Follow the longer ones, so that their last steps get a turn.
    expectedSteps = Math.max(steps, expectedSteps - expectedSteps / 16);
    return true;
  }

  @Override
  protected void initializeInvocation() {
    super.initializeInvocation();
    random = new SplittableRandom(seed);
    Arrays.setAll(priorities, thread -> random.nextDouble());
    preemptions.clear();
    for (int left = 1 + random.nextInt(MOST_PREEMPTIONS); left > 0; left--) {
      preemptions.add(random.nextInt(expectedSteps + 1));
    }
    steps = 0;
    place = NO_PLACE;
  }

  @Override
  protected boolean shouldSwitch() {
    int thread = getThreadScheduler().getScheduledThreadId();
    if (place != NO_PLACE) {
      sharing.record(object, new Sharing.Access(thread, part, isWrite, place));
      if (!sharing.isShared(place)) {
        return false;
      }
    }
    if (availableThreads(thread).isEmpty()) {
      return false;
    }
    if (preemptions.contains(steps++)) {
      priorities[thread] = -steps;
      isSwitchChosen = true;
    } else {
      int best = highest(switchableThreads(thread));
      isSwitchChosen = best != NO_THREAD && priorities[best] > priorities[thread];
    }
    return isSwitchChosen;
  }

  @Override
  protected int chooseThread(int thread) {
    unblockInterruptedThreads();
    if (getCollectTrace() && thread != NO_THREAD && switchesNoted++ < SWITCHES_SHOWN) {
      noteSwitch(thread);
    }
    if (!isSwitchChosen && thread != NO_THREAD) {
      priorities[thread] = random.nextDouble(); // It has to wait, and may wake early or late.
    }
    isSwitchChosen = false;
    int best = highest(switchableThreads(thread));
    if (best != NO_THREAD) {
      return best;
    }
    // The rest are polling. Priorities could starve the one that the others are waiting for.
    List<Integer> polling = availableThreads(thread);
    return polling.isEmpty() ? NO_THREAD : polling.get(random.nextInt(polling.size()));
  }

  private void noteSwitch(int thread) {
    boolean hasEnded = getThreadScheduler().isFinished(thread);
    String event = hasEnded ? "ends" : isSwitchChosen ? "is preempted" : "waits";
    switches.append("Thread ").append(thread).append(' ').append(event).append('\n');
    Arrays.stream(new Throwable().getStackTrace())
        .filter(frame -> !OWN_FRAME.matcher(frame.getClassName()).lookingAt())
        .limit(FRAMES_SHOWN)
        .forEach(frame -> switches.append("\tat ").append(frame).append('\n'));
  }

  /** Where each thread stopped, in order, during the replay of a failed schedule. */
  String switches() {
    return switches + (switchesNoted > SWITCHES_SHOWN ? "and so on\n" : "");
  }

  private int highest(List<Integer> threads) {
    int best = NO_THREAD;
    for (int thread : threads) {
      if (best == NO_THREAD || priorities[thread] > priorities[best]) {
        best = thread;
      }
    }
    return best;
  }

  @Override
  protected void onSwitchPoint(int thread) {
    unblockInterruptedThreads();
  }

  // The methods below run as part of the program, so they must not call code that Lincheck has
  // rewritten, such as the JDK's collections, before the call to super.

  private void expect(int place, Object object, Object part, boolean isWrite) {
    this.place = place;
    this.object = object;
    this.part = part;
    this.isWrite = isWrite;
  }

  private static String fieldName(ThreadDescriptor thread, int field) {
    thread.enterIgnoredSection();
    try {
      return CODE.getFieldPool().get(field).getFieldName();
    } finally {
      thread.leaveIgnoredSection();
    }
  }

  @Override
  public void beforeReadField(
      ThreadDescriptor thread, int place, Object owner, int field, ResultInterceptor result) {
    expect(place, owner, fieldName(thread, field), false);
    super.beforeReadField(thread, place, owner, field, result);
  }

  @Override
  public void beforeWriteField(
      ThreadDescriptor thread, int place, Object owner, Object value, int field) {
    expect(place, owner, fieldName(thread, field), true);
    super.beforeWriteField(thread, place, owner, value, field);
  }

  @Override
  public void beforeReadArrayElement(
      ThreadDescriptor thread, int place, Object array, int index, ResultInterceptor result) {
    expect(place, array, index, false);
    super.beforeReadArrayElement(thread, place, array, index, result);
  }

  @Override
  public void beforeWriteArrayElement(
      ThreadDescriptor thread, int place, Object array, int index, Object value) {
    expect(place, array, index, true);
    super.beforeWriteArrayElement(thread, place, array, index, value);
  }

  /** Lincheck offers a switch only if the method is an atomic operation, or reads the clock. */
  @Override
  public void onMethodCall(
      ThreadDescriptor thread,
      int place,
      int method,
      Object receiver,
      Object[] arguments,
      ResultInterceptor result) {
    boolean isTimedWait;
    boolean isOpen;
    thread.enterIgnoredSection();
    try {
      String name = CODE.getMethodPool().get(method).getMethodName();
      isTimedWait =
          receiver instanceof CountDownLatch && name.equals("await") && arguments.length > 0;
      isOpen = isTimedWait && ((CountDownLatch) receiver).getCount() == 0;
      boolean isRead = receiver == null || (name.startsWith("get") && !name.startsWith("getAnd"));
      expect(place, target(receiver, arguments), null, !isRead);
      if (receiver instanceof Collection || receiver instanceof Map) {
        // Lincheck skips objects that no other thread can reach, and cannot see these stores.
        for (Object argument : arguments) {
          objects.registerObjectLink(receiver, argument);
        }
      }
    } finally {
      thread.leaveIgnoredSection();
    }
    super.onMethodCall(thread, place, method, receiver, arguments, result);
    if (isTimedWait) {
      // Lincheck has stopped the clock, but Clojure's engine breaks deadlocks by timing out.
      result.interceptResult(isOpen);
    }
  }

  /** The object that an atomic operation works on, or null for a static field. */
  private static Object target(Object receiver, Object[] arguments) {
    if (receiver instanceof VarHandle handle) {
      return handle.coordinateTypes().isEmpty() ? null : arguments[0];
    }
    String type = receiver == null ? "" : receiver.getClass().getName();
    boolean isIndirect = type.endsWith("FieldUpdaterImpl") || type.endsWith(".Unsafe");
    return isIndirect && arguments.length > 0 ? arguments[0] : receiver;
  }

  @Override
  public void beforeLock(ThreadDescriptor thread, int place) {
    this.place = NO_PLACE;
    super.beforeLock(thread, place);
  }

  @Override
  public void beforeWait(ThreadDescriptor thread, int place) {
    this.place = NO_PLACE;
    super.beforeWait(thread, place);
  }

  @Override
  public void beforePark(ThreadDescriptor thread, int place) {
    this.place = NO_PLACE;
    super.beforePark(thread, place);
  }

  @Override
  protected ObjectTracker getObjectTracker() {
    return objects;
  }

  @Override
  protected MemoryTracker getMemoryTracker() {
    return null; // Memory is sequentially consistent.
  }

  @Override
  protected MonitorTracker getMonitorTracker() {
    return monitors;
  }

  @Override
  protected ParkingTracker getParkingTracker() {
    return parking;
  }
}
