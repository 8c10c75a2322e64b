package weft.engine;

import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.bridge.Signal;
import weft.bridge.StackProbe;
import weft.log.Chain;
import weft.reporting.Misuse;

/**
 * The extension point of a {@link Commit}: an effect that has the last say. It is called once the
 * refs are locked and the reads validated, and the commit stands if it returns. It may take long.
 *
 * <p>A scope holds it among its effects, not as a {@link Participant}, so it rolls back and merges
 * with the other changes, even into another transaction. A commit has at most one: a second could
 * refuse when the first had already acted.
 */
public abstract class Decider implements Runnable {
  /** For subclasses. */
  protected Decider() {}

  /**
   * Decides, on the leader's thread, and throws to refuse. To Clojure, no transaction is running.
   *
   * @param aside the current scope: a sealed one that belongs to no transaction, so that whatever
   *     dooms the attempt meanwhile cannot cut the call short
   */
  protected abstract void decide(Scope aside);

  /** The error for a commit that would have another decider besides this one. */
  public abstract RuntimeException refuseSecond();

  /** It has nothing left to do after the commit. */
  @Override
  public final void run() {}

  /** The decider among the scope's changes, if any. Throws if there are two. */
  public static @Nullable Decider in(Scope scope) {
    return scope.writes.hasEffects() ? find(scope) : null;
  }

  private static @Nullable Decider find(Scope scope) {
    List<Decider> all = Chain.ofType(Decider.class, scope.writes.effects());
    if (all.size() > 1) {
      throw all.get(0).refuseSecond();
    }
    return all.isEmpty() ? null : all.get(0);
  }

  /** Makes the call for the leader's commit, and returns what it threw, if anything. */
  final @Nullable Throwable call(Attempt leader) {
    StackProbe.require(); // For finishing the commit.
    Attempt attempt = new Attempt();
    attempt.begin(leader.options());
    attempt.deadline = null;
    Scope aside = attempt.root;
    ThreadContext thread = ThreadContext.current();
    Scope outer = thread.scope;
    try {
      thread.scope = aside;
      thread.proxy.suspend();
      aside.<@Nullable Void>sealed(
          () -> {
            decide(aside);
            return null;
          });
    } catch (Throwable t) {
      return Signal.is(t) ? Misuse.straySignal() : t;
    } finally {
      thread.scope = outer;
      thread.proxy.resume();
    }
    Chain.after(0, aside.writes.effects()).forEach(leader.root::addEffect);
    return null;
  }
}
