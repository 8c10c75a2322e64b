package weft.tasks;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.bridge.Calls;
import weft.engine.InnerTimeouts;
import weft.engine.Joins;
import weft.engine.Outcome;
import weft.engine.Savepoint;
import weft.engine.Scope;
import weft.engine.Transactions;
import weft.engine.Waits;
import weft.workers.Workers;

/**
 * A loop whose elements are tasks that all start from one state, and merge in order or not at all.
 */
public final class ParallelLoop {
  private static final String FORM = "parallel-for or pmap";

  private final List<Element> elements = new ArrayList<>();

  /** The position of the first element known to have failed. Later ones no longer matter. */
  private final AtomicInteger firstFailure;

  private ParallelLoop(int size) {
    firstFailure = new AtomicInteger(size);
  }

  /** Runs the bodies in parallel, and returns their values in order. */
  public static <T extends @Nullable Object> List<T> run(List<? extends Supplier<T>> bodies) {
    if (!Transactions.isRunning()) {
      return runPlain(bodies);
    }
    Scope scope = Scope.require(FORM);
    scope.settle();
    Savepoint before = scope.savepoint();
    try {
      return new ParallelLoop(bodies.size()).run(scope, bodies);
    } catch (Throwable t) {
      scope.rollBack(before);
      throw t;
    }
  }

  @SuppressWarnings({"unchecked", "NullAway"}) // Each body returned a T.
  private <T extends @Nullable Object> List<T> run(
      Scope scope, List<? extends Supplier<T>> bodies) {
    long path = InnerTimeouts.nextPath(scope, FORM);
    for (Supplier<T> body : bodies) {
      Element element = new Element(scope, path, elements.size(), Calls.conveying(body));
      element.attach(scope);
      elements.add(element);
    }
    elements.forEach(Workers::submit);
    // Every element is joined here, so this thread may run any of them. It starts from the far end,
    // out of the workers' way.
    for (int i = elements.size() - 1; i >= 0; i--) {
      if (!elements.get(i).isTaken()) {
        elements.get(i).helpFor(scope);
      }
    }
    List<T> values = new ArrayList<>(elements.size());
    for (Element element : elements) {
      element.finishFor(scope, Waits.FOREVER);
      Outcome outcome = element.outcomeFor(scope);
      values.add((T) outcome.get());
    }
    elements.forEach(element -> element.mergeInto(scope));
    Joins.forgetMerged(scope, elements.size()); // Nobody has a handle to join them by.
    return values;
  }

  private static <T extends @Nullable Object> List<T> runPlain(List<? extends Supplier<T>> bodies) {
    List<PlainTask<T>> tasks = new ArrayList<>(bodies.size());
    try {
      bodies.forEach(body -> tasks.add(PlainTask.start(Calls.conveying(body), FORM)));
      List<T> values = new ArrayList<>(tasks.size());
      tasks.forEach(task -> values.add(task.join()));
      return values;
    } finally {
      tasks.forEach(PlainTask::stop);
    }
  }

  private final class Element extends TaskRun {
    private final int position;

    Element(Scope parent, long loopPath, int position, Supplier<? extends @Nullable Object> body) {
      super(parent, loopPath + position, body);
      this.position = position;
    }

    @Override
    protected void failed() {
      int earlier = firstFailure.getAndAccumulate(position, Math::min);
      for (int i = position + 1; i < earlier; i++) {
        elements.get(i).drop();
      }
    }

    @Override
    String describe() {
      return "task for element " + position + " of a " + FORM;
    }
  }
}
