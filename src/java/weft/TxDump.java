package weft;

import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.bridge.ClojureRuntime;
import weft.engine.Priority;
import weft.engine.Wait;

/**
 * Who is waiting for what in weft, and who holds priority, at about one moment. Take one when a
 * program seems stuck. It waits for nothing, and reads no ref's value. Immutable.
 */
public final class TxDump {
  /**
   * A thread that weft has parked.
   *
   * @param thread the thread
   * @param transaction the name of its transaction, or null if it has none
   * @param reason what it waits for, such as "a change to ref jobs"
   * @param refs the refs and communicators at issue
   * @param waited how long this wait has lasted
   */
  public record Waiter(
      Thread thread,
      @Nullable String transaction,
      String reason,
      List<TxRef<?>> refs,
      Duration waited) {}

  /**
   * A transaction that is running with priority.
   *
   * @param thread the thread that started it
   * @param transaction its name, or null if it has none
   */
  public record Holder(Thread thread, @Nullable String transaction) {}

  private final List<Waiter> waiting =
      Wait.all().stream()
          .map(TxDump::waiter)
          .sorted(Comparator.comparing(Waiter::waited).reversed())
          .toList();
  private final List<Holder> priority =
      Priority.all().stream().map(it -> new Holder(it.thread(), it.transactionName())).toList();

  private TxDump() {}

  private static Waiter waiter(Wait wait) {
    return new Waiter(
        wait.thread(),
        wait.transactionName(),
        wait.awaited().describe(),
        wait.awaited().refs().stream().<TxRef<?>>map(TxRef::wrap).toList(),
        Duration.ofNanos(wait.waitedNanos()));
  }

  /**
   * Looks at all threads.
   *
   * @return what they are waiting for now
   */
  public static TxDump take() {
    ClojureRuntime.start();
    return new TxDump();
  }

  /**
   * Lists the parked threads. A thread that is blocked in the program's own code is not among them.
   *
   * @return the waiters, longest wait first
   */
  public List<Waiter> waiting() {
    return waiting;
  }

  /**
   * Lists the transactions that have priority.
   *
   * @return the holders, oldest first
   */
  public List<Holder> priority() {
    return priority;
  }

  /**
   * Describes the dump.
   *
   * @return a line for each holder and each waiter
   */
  @Override
  public String toString() {
    List<String> lines = new ArrayList<>();
    priority.forEach(it -> lines.add(who(it.thread(), it.transaction()) + " has priority"));
    for (Waiter it : waiting) {
      String who = who(it.thread(), it.transaction());
      lines.add(who + " has waited " + it.waited().toMillis() + " ms for " + it.reason());
    }
    return lines.isEmpty() ? "Nobody is waiting, or has priority." : String.join("\n", lines);
  }

  private static String who(Thread thread, @Nullable String transaction) {
    String name = thread.getName().isEmpty() ? thread.toString() : thread.getName();
    return transaction == null ? name : name + " (" + transaction + ")";
  }
}
