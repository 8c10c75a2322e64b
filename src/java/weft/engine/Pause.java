package weft.engine;

/**
 * The extension point between two attempts: what a transaction waits for before it runs again, in
 * place of backing off. An {@link Abort} carries it.
 */
public interface Pause {
  /**
   * Takes what it needs from an attempt that has ended, and returns the wait itself. That runs once
   * the attempt has been cleared, so it must not hold on to it. Either may throw to the caller.
   */
  Runnable prepare(Attempt failed);
}
