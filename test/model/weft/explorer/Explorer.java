package weft.explorer;

import static org.jetbrains.lincheck.datastructures.ManagedStrategyGuaranteeKt.forClasses;

import java.io.PrintWriter;
import java.io.StringWriter;
import java.util.AbstractList;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Objects;
import java.util.function.Predicate;
import org.jetbrains.kotlinx.lincheck.runner.AbstractActiveThreadPoolRunner;
import org.jetbrains.kotlinx.lincheck.runner.LambdaRunnerKt;
import org.jetbrains.kotlinx.lincheck.strategy.IncorrectResultsFailure;
import org.jetbrains.kotlinx.lincheck.strategy.LincheckFailure;
import org.jetbrains.kotlinx.lincheck.strategy.ManagedDeadlockFailure;
import org.jetbrains.kotlinx.lincheck.strategy.ManagedLivelockFailure;
import org.jetbrains.kotlinx.lincheck.strategy.StrategyKt;
import org.jetbrains.kotlinx.lincheck.strategy.managed.ManagedStrategySettings;
import org.jetbrains.kotlinx.lincheck.util.ExceptionResult;
import org.jetbrains.lincheck.NoExceptionVerifier;
import org.jetbrains.lincheck.jvm.agent.InstrumentationMode;
import org.jetbrains.lincheck.jvm.agent.LincheckInstrumentation;
import sun.nio.ch.lincheck.Injections;

/** Sets Lincheck up, once for all programs, and explores them one at a time. */
public final class Explorer {
  /** For one schedule. The first ones rewrite classes, which is slow on a busy machine. */
  private static final long TIMEOUT_MILLIS = 300_000;

  /** A loop that has gone round this often is taken to be waiting, and lets other threads run. */
  private static final int ROUNDS_BEFORE_YIELD = 10;

  private static final int ROUNDS_BEFORE_LIVELOCK = 200;
  private static final int DEEPEST_RECURSION = 50;

  /**
   * Lincheck uses these itself at every step, and rewriting them would slow it severalfold. So each
   * of their methods is one step, and a race on an unguarded collection goes unseen.
   */
  private static final List<Class<?>> NOT_REWRITTEN =
      List.of(
          ArrayList.class,
          AbstractList.class,
          HashMap.class,
          HashSet.class,
          LinkedHashMap.class,
          IdentityHashMap.class,
          Objects.class);

  /**
   * How an exploration ended.
   *
   * @param schedules how many were run
   * @param failure the report on the last one if it failed, or null
   */
  public record Result(int schedules, String failure) {}

  private final ManagedStrategySettings settings;

  /** Makes an explorer that never switches threads inside the classes of the given names. */
  public Explorer(Predicate<String> isIgnored) {
    settings =
        new ManagedStrategySettings(
            TIMEOUT_MILLIS,
            ROUNDS_BEFORE_YIELD,
            ROUNDS_BEFORE_LIVELOCK,
            DEEPEST_RECURSION,
            /* checkObstructionFreedom= */ false,
            /* analyzeStdLib= */ true,
            /* awaitLoopsAnalysisEnabled= */ true,
            new ArrayList<>(List.of(forClasses(isIgnored::test).allMethods().ignore())));
    LincheckInstrumentation.INSTANCE.attachJavaAgentDynamically(null);
    LincheckInstrumentation.INSTANCE.install(InstrumentationMode.MODEL_CHECKING);
    for (Class<?> outer : NOT_REWRITTEN) {
      for (Class<?> member : outer.getNestMembers()) {
        // Told that a loaded class has been rewritten, Lincheck leaves it alone.
        LincheckInstrumentation.INSTANCE.getInstrumentedClasses().add(member.getName());
      }
    }
    Injections.enableThreadLocalEventTracking();
  }

  /** Runs the program until it throws or hangs, or has been through that many schedules. */
  public Result explore(Runnable program, int schedules, long seed) {
    LincheckInstrumentation.INSTANCE.ensureObjectIsTransformed(program);
    AbstractActiveThreadPoolRunner runner = LambdaRunnerKt.LambdaRunner(TIMEOUT_MILLIS, program);
    try (Scheduler scheduler = new Scheduler(runner, settings, seed)) {
      runner.initializeStrategy(scheduler);
      try {
        LincheckFailure failure =
            StrategyKt.runIteration(scheduler, schedules, new NoExceptionVerifier());
        String report = failure == null ? null : describe(failure) + scheduler.switches();
        return new Result(scheduler.schedules(), report);
      } catch (RuntimeException e) {
        // Most often a schedule has failed, and then gone another way when it was replayed.
        return new Result(scheduler.schedules(), traceOf(e).split("== Reporting the second")[0]);
      }
    }
  }

  private static String describe(LincheckFailure failure) {
    if (failure instanceof ManagedDeadlockFailure) {
      return "The program hangs: every thread is blocked.\n";
    } else if (failure instanceof ManagedLivelockFailure) {
      return "The program hangs: a loop does not end.\n";
    } else if (failure instanceof IncorrectResultsFailure
        && failure.getResults().getParallelResultsWithClock().get(0).get(0).getResult()
            instanceof ExceptionResult e) {
      return traceOf(e.getThrowable());
    }
    return failure.toString();
  }

  private static String traceOf(Throwable thrown) {
    StringWriter text = new StringWriter();
    thrown.printStackTrace(new PrintWriter(text));
    return text.toString();
  }
}
