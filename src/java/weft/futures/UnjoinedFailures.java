package weft.futures;

import java.lang.System.Logger.Level;
import weft.reporting.Recorder;

/** Announces the exception of a strong future that nobody had joined by the commit. */
final class UnjoinedFailures {
  private UnjoinedFailures() {}

  /**
   * It is logged, and not given to the thread's handler, because it need not be fatal: the future
   * can still be joined.
   */
  static void report(String site, Throwable failure) {
    Recorder.failedUnjoined(site);
    System.getLogger("weft")
        .log(
            Level.WARNING,
            "The strong future submitted at "
                + site
                + " threw, and its transaction has committed without its changes. Join it before"
                + " the commit if its exception should end the transaction.",
            failure);
  }
}
