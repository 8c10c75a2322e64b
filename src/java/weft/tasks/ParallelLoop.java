package weft.tasks;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.bridge.Conveyance;
import weft.engine.Nested;
import weft.engine.Scope;
import weft.engine.Transaction;
import weft.engine.Wait;
import weft.subtransactions.Joins;
import weft.subtransactions.TreeNode;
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
    if (!Transaction.isRunning()) {
      return runPlain(bodies);
    }
    Scope scope = Scope.require(FORM);
    Nested nested = Nested.run(scope, () -> new ParallelLoop(bodies.size()).run(scope, bodies));
    if (!nested.outcome().hasReturned()) {
      nested.start().rollBack();
    }
    return nested.outcome().get();
  }

  private <T extends @Nullable Object> List<T> run(
      Scope scope, List<? extends Supplier<T>> bodies) {
    long step = TreeNode.nextStep(scope, FORM);
    Conveyance conveyance = Conveyance.capture();
    for (Supplier<T> body : bodies) {
      Element element = new Element(scope, step, elements.size(), conveyance.around(body));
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
      element.finishFor(scope, Wait.FOREVER);
      values.add(element.outcomeFor(scope).<T>get());
    }
    elements.forEach(element -> element.mergeInto(scope));
    Joins.forgetMerged(scope, elements.size()); // Nobody has a handle to join them by.
    return values;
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

  private final class Element extends TaskRun {
    private final int position;

    Element(Scope parent, long loopStep, int position, Supplier<? extends @Nullable Object> body) {
      super(parent, loopStep + position, body);
      this.position = position;
    }

    @Override
    protected void failed() {
      int earlier = firstFailure.getAndAccumulate(position, Math::min);
      for (int i = position + 1; i < earlier; i++) {
        elements.get(i).stop();
      }
    }

    @Override
    public String describe() {
      return "the task for element " + position + " of a " + FORM;
    }
  }
}
