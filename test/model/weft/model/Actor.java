package weft.model;

import weft.bridge.Calls;

/** A thread of a scenario. It is its thread's handler too, which is how to find it from there. */
final class Actor implements Thread.UncaughtExceptionHandler {
  private final Thread thread;
  private boolean hasPermit;
  private Throwable failure;

  Actor(Runnable body) {
    thread = new Thread(() -> run(body));
    thread.setUncaughtExceptionHandler(this);
  }

  /** Runs each body on a thread of its own, and waits for them all. */
  static void race(Runnable... bodies) {
    check(System.nanoTime() == System.nanoTime(), "Lincheck is in control, and has stopped time");
    Actor[] actors = new Actor[bodies.length];
    for (int i = 0; i < bodies.length; i++) {
      actors[i] = new Actor(bodies[i]);
    }
    for (Actor actor : actors) {
      actor.start();
    }
    for (Actor actor : actors) {
      actor.finish();
    }
  }

  static void check(boolean holds, String claim) {
    if (!holds) {
      throw new AssertionError("Not so: " + claim);
    }
  }

  /** The exception that the body throws, or null. */
  static RuntimeException thrownBy(Runnable body) {
    try {
      body.run();
      return null;
    } catch (RuntimeException e) {
      return e;
    }
  }

  /** Blocks as user code might, until the thread is interrupted. */
  static void awaitInterrupt() {
    Object nobodyNotifies = new Object();
    synchronized (nobodyNotifies) {
      try {
        while (true) {
          nobodyNotifies.wait();
        }
      } catch (InterruptedException e) {
        throw Calls.rethrow(e);
      }
    }
  }

  private void run(Runnable body) {
    try {
      body.run();
    } catch (Throwable t) {
      failure = t;
    }
  }

  @Override
  public void uncaughtException(Thread ended, Throwable abortedByLincheck) {}

  void start() {
    thread.start();
  }

  /** Waits for the thread, and throws what it threw. */
  void finish() {
    try {
      thread.join();
    } catch (InterruptedException e) {
      throw new AssertionError(e);
    }
    if (failure != null) {
      throw Calls.rethrow(failure);
    }
  }

  // A monitor, which Lincheck models itself. It takes the spinning in a semaphore for a livelock.
  synchronized void takePermit() {
    while (!hasPermit) {
      try {
        wait();
      } catch (InterruptedException e) {
        thread.interrupt(); // As a park does, it returns and leaves the interrupt set.
        return;
      }
    }
    hasPermit = false;
  }

  synchronized void givePermit() {
    hasPermit = true;
    notifyAll();
  }
}
