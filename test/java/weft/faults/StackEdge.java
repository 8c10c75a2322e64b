package weft.faults;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentSkipListSet;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.stream.Stream;
import weft.Stm;

/**
 * Starts a transaction at every depth near the end of the stack, so that the overflow strikes each
 * call that is deeper than those before it, the engine's own included.
 *
 * <p>It is a program, because the frames differ with the JVM's options. The arguments are the
 * number of warm-up runs and, optionally, kinds of {@link EdgeCase}. It fails if it finds a
 * problem.
 */
public final class StackEdge {
  private static final int STACK_BYTES = 192 << 10;
  private static final int MOST_DEPTHS = 300;

  /**
   * Past this many frames from the edge only the engine's own probe overflows, so few are tried.
   */
  private static final int NEAR = 100;

  private static final int STRIDE = 32;

  private static final int PADDINGS = 4;

  /** Until the first abort, cleaning up has classes to load, and is likely to overflow as well. */
  private static final int PADDINGS_BEFORE_AN_ABORT = 2;

  /** The sweep ends when this many transactions in a row have had room. */
  private static final int ENOUGH = 10;

  /** The phases of the commit that an overflow has struck. */
  private static final Set<String> STRUCK = new ConcurrentSkipListSet<>();

  private final EdgeCase[] cases;
  private int height;
  private int started;
  private int streak;

  private StackEdge(String kind, int depths) {
    cases = Stream.generate(() -> new EdgeCase(kind)).limit(depths).toArray(EdgeCase[]::new);
  }

  /** Descends to the edge, and runs one case in each frame on the way back. */
  private void descend() {
    try {
      descend();
    } catch (StackOverflowError edge) {
      // This is the deepest frame.
    }
    height++;
    if ((height < NEAR || height % STRIDE == 0) && streak < ENOUGH && started < cases.length - 1) {
      EdgeCase next = cases[started++];
      try {
        next.run();
        next.hasReturned = true;
        streak++;
      } catch (Throwable t) {
        next.thrown = t;
        streak = 0;
      }
    }
  }

  /** Frames are several words long. Padding of other sizes moves the edge within one. */
  private long pad(int frames, long a, long b, long c) {
    if (frames == 0) {
      descend();
      return a;
    }
    return pad(frames - 1, b, c, a) + a + b + c;
  }

  private List<String> sweep(int padding) {
    if (padding > 0) {
      // A thread's first transaction goes deeper than the rest, and would shield them.
      cases[cases.length - 1].run();
    }
    pad(padding, 1, 2, 3);
    List<String> problems = new ArrayList<>(Residue.onThisThread());
    if (streak < ENOUGH || cases[0].hasReturned) {
      problems.add("did not cross the edge; the last threw " + cases[started - 1].thrown);
    }
    Map<String, EdgeCase> examples = new LinkedHashMap<>();
    for (int i = 0; i < started; i++) {
      examples.put(cases[i].problem(), cases[i]);
      notePhases(cases[i].thrown);
    }
    examples.remove(null);
    examples.forEach((problem, example) -> problems.add(problem + where(example.thrown)));
    return problems;
  }

  private static void notePhases(Throwable thrown) {
    if (thrown != null) {
      Arrays.stream(thrown.getStackTrace())
          .filter(frame -> frame.getClassName().endsWith("Commit"))
          .forEach(frame -> STRUCK.add(frame.getMethodName()));
    }
  }

  private static String where(Throwable thrown) {
    return thrown == null ? "" : ", after " + thrown + frames(thrown.getStackTrace());
  }

  private static String frames(StackTraceElement[] trace) {
    return Arrays.stream(trace)
        .takeWhile(frame -> !frame.getMethodName().equals("descend"))
        .limit(20)
        .map(frame -> "\n      at " + frame)
        .reduce("", String::concat);
  }

  private static List<String> sweepOnNewThread(String kind, int padding) throws Exception {
    StackEdge edge = new StackEdge(kind, MOST_DEPTHS);
    FutureTask<List<String>> sweep = new FutureTask<>(() -> edge.sweep(padding));
    Thread thread = new Thread(null, sweep, "edge", STACK_BYTES);
    thread.setDaemon(true);
    thread.start();
    try {
      return sweep.get(30, TimeUnit.SECONDS);
    } catch (TimeoutException e) {
      return List.of("hung" + frames(thread.getStackTrace()));
    }
  }

  private static void abortOnce() {
    try {
      Stm.atomically((Runnable) () -> List.of().get(0));
    } catch (IndexOutOfBoundsException expected) {
      // This loads, and in time compiles, the code of an abort.
    }
  }

  public static void main(String[] args) throws Exception {
    int warmUps = Integer.parseInt(args[0]);
    List<String> kinds = List.of(args).subList(1, args.length);
    Set<String> unbroken = new LinkedHashSet<>(kinds.isEmpty() ? EdgeCase.KINDS.keySet() : kinds);
    for (String kind : unbroken) {
      // History first grows at the edge, so that the JVM links that code in the midst of
      // publishing.
      for (int i = 0; i < warmUps && !kind.equals("history"); i++) {
        new EdgeCase(kind).run();
      }
    }
    boolean isSound = true;
    for (int padding = 0; padding < PADDINGS; padding++) {
      for (int i = 0; i < warmUps && padding == PADDINGS_BEFORE_AN_ABORT; i++) {
        abortOnce();
      }
      for (String kind : List.copyOf(unbroken)) {
        for (String problem : sweepOnNewThread(kind, padding)) {
          System.out.println(kind + ": " + problem);
          unbroken.remove(kind);
          isSound = false;
        }
      }
    }
    System.out.println("Overflows struck these methods of the commit: " + STRUCK);
    System.exit(isSound ? 0 : 1);
  }
}
