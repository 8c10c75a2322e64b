package weft.tasks;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.bridge.Conveyance;
import weft.engine.Nested;
import weft.engine.Scope;
import weft.engine.Transaction;

/**
 * A loop whose elements are tasks that all start from one state, and merge in order or not at all.
 */
public final class ParallelLoop {
  static final String FORM = "parallel-for or pmap";

  private ParallelLoop() {}

  /** Runs the bodies in parallel, and returns their values in order. */
  public static <T extends @Nullable Object> List<T> run(List<? extends Supplier<T>> bodies) {
    if (!Transaction.isRunning()) {
      return runPlain(bodies);
    }
    Scope scope = Scope.require(FORM);
    Nested nested = Nested.run(scope, () -> new Elements<T>(scope, bodies).runAndMerge());
    if (!nested.outcome().hasReturned()) {
      nested.start().rollBack();
    }
    return nested.outcome().get();
  }

  private static <T extends @Nullable Object> List<T> runPlain(List<? extends Supplier<T>> bodies) {
    List<PlainTask<T>> tasks = new ArrayList<>(bodies.size());
    Conveyance conveyance = Conveyance.capture();
    try {
      bodies.forEach(body -> tasks.add(PlainTask.start(conveyance.around(body), FORM)));
      List<T> values = new ArrayList<>(tasks.size());
      for (PlainTask<T> task : tasks) {
        task.tryRunHere();
        values.add(task.join());
      }
      return values;
    } finally {
      tasks.forEach(PlainTask::stop);
    }
  }
}
