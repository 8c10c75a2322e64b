package weft.faults;

import clojure.lang.AFn;
import clojure.lang.Ref;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import weft.AbortCause;
import weft.FutureOrder;
import weft.Isolation;
import weft.Stm;
import weft.TxComm;
import weft.TxOptions;
import weft.TxRef;
import weft.TxTask;
import weft.TxTimeoutException;
import weft.bridge.Cell;
import weft.bridge.Refs;
import weft.engine.Abort;
import weft.engine.Scope;
import weft.refs.WeftRef;

/** One transaction for {@link StackEdge} to run. It takes each of its own refs from 0 to 1. */
final class EdgeCase {
  private static final TxOptions SNAPSHOT = TxOptions.DEFAULT.withIsolation(Isolation.SNAPSHOT);
  private static final TxOptions BRIEF = TxOptions.DEFAULT.withTimeout(Duration.ofNanos(200_000));
  private static final TxOptions PATIENT = TxOptions.DEFAULT.withTimeout(Duration.ofSeconds(5));

  /** The kinds of transaction, by name. */
  static final Map<String, Consumer<EdgeCase>> KINDS = new LinkedHashMap<>();

  static {
    KINDS.put("set", it -> Stm.atomically(it::setAll));
    KINDS.put("thin", it -> Stm.atomically(it::setAll));
    KINDS.put("single", it -> it.refs.get(0).updateAndGet(n -> n + 1));
    KINDS.put("single with a ref", KINDS.get("single"));
    KINDS.put("cells", it -> Stm.atomically(it::setCells));
    KINDS.put("large frozen", it -> Stm.atomically(it::setAllAndFreeze));
    KINDS.put("update", it -> Stm.atomically(it::updateAll));
    KINDS.put("snapshot", it -> Stm.atomically(SNAPSHOT, it::ensureAndUpdate));
    KINDS.put("commute", it -> Stm.atomically(it::commuteAll));
    KINDS.put("large", it -> Stm.atomically(it::setAll));
    KINDS.put("history", it -> Stm.atomically(it::setAll));
    KINDS.put("inflating", it -> Stm.atomically(it::setAll));
    KINDS.put("thin history", it -> Stm.atomically(it::setAll));
    KINDS.put("watched", it -> Stm.atomically(it::setAll));
    KINDS.put("priority", it -> Stm.atomically(it::updateWithPriority));
    KINDS.put("or-else", it -> Stm.atomically(it::updateInSecondAlternative));
    KINDS.put("retry", EdgeCase::waitAndThenUpdate);
    KINDS.put("fork", it -> Stm.atomically(it::updateInTask));
    KINDS.put("parallel", it -> Stm.atomically(it::updateInLoop));
    KINDS.put("strong", it -> Stm.atomically(() -> it.updateInFuture(FutureOrder.STRONG)));
    KINDS.put("weak", it -> Stm.atomically(() -> it.updateInFuture(FutureOrder.WEAK_DEFER)));
    KINDS.put("communicator", it -> Stm.atomically(it::updateAndCommunicate));
  }

  private final Consumer<EdgeCase> transaction;
  private final List<TxRef<Integer>> refs = new ArrayList<>();
  private final List<TxComm<Integer>> communicators = new ArrayList<>();
  private final AtomicInteger notifications = new AtomicInteger();

  /** The stack's edge leaves no room for calls, so these are set by plain stores. */
  Throwable thrown;

  boolean hasReturned;

  EdgeCase(String kind) {
    transaction = KINDS.get(kind);
    for (int i = 0; i < (kind.startsWith("large") ? 40 : kind.startsWith("single") ? 1 : 4); i++) {
      boolean isCore = i % 2 == 1 && !kind.startsWith("thin") && !kind.equals("inflating");
      boolean isCell = i % 4 == 0 || kind.equals("cells");
      refs.add(isCell ? TxRef.of(0) : TxRef.wrap(isCore ? new Ref(0) : WeftRef.of(0, null)));
    }
    switch (kind) {
      case "single with a ref" -> refs.get(0).asRef();
      case "history" -> refs.get(3).asRef().setMinHistory(2);
      case "inflating" -> refs.forEach(ref -> ref.asRef().setMinHistory(1));
      case "thin history" -> refs.forEach(ref -> Refs.readHistory(ref.asRef(), 0, true));
      case "watched" -> refs.forEach(ref -> watchAndValidate(ref.asRef()));
      case "communicator" -> communicators.addAll(List.of(TxComm.of(0), TxComm.of(0)));
      default -> {}
    }
  }

  private void watchAndValidate(Ref ref) {
    AFn function =
        new AFn() {
          @Override
          public Object invoke(Object value) {
            return true;
          }

          @Override
          public Object invoke(Object key, Object watched, Object old, Object value) {
            return notifications.incrementAndGet();
          }
        };
    ref.addWatch("count", function);
    ref.setValidator(function);
  }

  void run() {
    transaction.accept(this);
  }

  /** The shallowest body, which leaves the most of the commit exposed. */
  private void setAll() {
    for (int i = 0; i < refs.size(); i++) {
      Scope.current().set(refs.get(i).asRef(), 1);
    }
  }

  private void setCells() {
    for (int i = 0; i < refs.size(); i++) {
      Scope.current().set((Cell) refs.get(i), 1);
    }
  }

  /** Only the full commit takes a write set that has been frozen. */
  private void setAllAndFreeze() {
    setAll();
    Scope.current().changes();
  }

  private void updateAll() {
    for (int i = 0; i < refs.size(); i++) {
      refs.get(i).set(refs.get(i).get() + 1);
    }
  }

  private void ensureAndUpdate() {
    refs.get(0).ensure();
    updateAll();
  }

  private void commuteAll() {
    refs.forEach(ref -> ref.commute(n -> n + 1));
  }

  private void updateWithPriority() {
    Scope scope = Scope.current();
    if (scope.attempt().claim() == null) {
      throw scope.abort(new Abort(AbortCause.STALE_READ, null));
    }
    updateAll();
  }

  private void updateInSecondAlternative() {
    Stm.orElse(
        () -> {
          updateAll();
          return Stm.retry();
        },
        () -> {
          updateAll();
          return null;
        });
  }

  private void waitAndThenUpdate() {
    try {
      Stm.atomically(
          BRIEF,
          () -> {
            updateAll();
            Stm.retry();
          });
    } catch (TxTimeoutException expected) {
      Stm.atomically(this::updateAll);
    }
  }

  private void updateInTask() {
    TxTask<?> task = Stm.fork(this::updateAll);
    task.join();
  }

  private void updateInLoop() {
    Stm.parallelMap(refs, ref -> ref.update(n -> n + 1));
  }

  private void updateInFuture(FutureOrder order) {
    Stm.submit(order, () -> refs.stream().map(ref -> ref.update(n -> n + 1)).toList()).join();
  }

  private void updateAndCommunicate() {
    communicators.forEach(communicator -> communicator.update(n -> n + 1));
    updateAll();
  }

  private List<Ref> allRefs() {
    List<Ref> all = new ArrayList<>();
    refs.forEach(ref -> all.add(ref.asRef()));
    communicators.forEach(communicator -> all.add(communicator.asRef()));
    return all;
  }

  /** Whether the transaction committed; for one that has no {@link #problem}. */
  boolean hasCommitted() {
    return refs.get(0).get() == 1;
  }

  /** What is wrong now that the transaction is over, or null. */
  String problem() {
    List<Ref> all = allRefs();
    List<String> left = all.stream().flatMap(ref -> Residue.on(ref).stream()).distinct().toList();
    if (!left.isEmpty()) {
      return "left behind: " + left;
    }
    List<Object> values = all.stream().map(Ref::deref).toList();
    Object first = values.get(0);
    if (!values.stream().allMatch(first::equals) || (Integer) first > 1) {
      return "half committed: " + values;
    }
    if (!values.equals(Stm.atomically(PATIENT, () -> all.stream().map(Ref::deref).toList()))) {
      return "a transaction reads other values than deref";
    }
    if (hasReturned && !hasCommitted()) {
      return "returned without committing";
    }
    if (notifications.get() > (hasCommitted() ? refs.size() : 0)) {
      return "too many watch calls";
    }
    return hasReturned || isOverflow(thrown) ? null : "threw " + thrown;
  }

  /** Core reports whatever a validator throws as the cause of its own exception. */
  private static boolean isOverflow(Throwable thrown) {
    return thrown != null
        && (thrown instanceof StackOverflowError || isOverflow(thrown.getCause()));
  }
}
