package weft.reporting;

import clojure.lang.Ref;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.TxOptions;

/** Tells those who listen of commits and aborts. With nobody listening, a commit pays one load. */
public final class Recorder {
  /** Hears of events on the threads where they happen. */
  public interface Listener {
    /** A transaction has committed. */
    void committed(@Nullable String name);

    /** An attempt, a future or a block has to run again or has ended a transaction. */
    void aborted(@Nullable String name, AbortCause cause, @Nullable Ref ref);

    /** A transaction has resumed from a checkpoint. */
    void partiallyAborted(@Nullable String name, @Nullable Ref ref, int readsSaved);

    /** The abort just reported, whole or partial, came of one part of its ref. */
    void blamed(Ref ref, Object part);

    /** A checkpoint was due, and could not be taken. */
    void checkpointSkipped(String reason);

    /** A transaction has committed without joining work, started at a site, that threw. */
    void failedUnjoined(String site);
  }

  private static final List<Listener> LISTENERS = new CopyOnWriteArrayList<>();
  private static final boolean HAS_FLIGHT_RECORDER =
      ModuleLayer.boot().findModule("jdk.jfr").isPresent();

  private static volatile boolean isOn;

  private Recorder() {}

  /** Starts telling a listener. */
  public static synchronized void add(Listener listener) {
    LISTENERS.add(listener);
    isOn = true;
  }

  /** Stops telling a listener. */
  public static synchronized void remove(Listener listener) {
    LISTENERS.remove(listener);
    isOn = !LISTENERS.isEmpty();
  }

  /** Reports a commit. */
  public static void committed(TxOptions options) {
    if (isOn) {
      LISTENERS.forEach(listener -> listener.committed(options.name()));
    }
  }

  /** Reports that an attempt, a future or a block was given up. */
  public static void aborted(TxOptions options, AbortCause cause, @Nullable Ref ref) {
    if (isOn) {
      LISTENERS.forEach(listener -> listener.aborted(options.name(), cause, ref));
    }
    recordFlight(options, cause, ref, false);
  }

  /** Reports that a transaction has resumed from a checkpoint. */
  public static void partiallyAborted(
      TxOptions options, AbortCause cause, @Nullable Ref ref, int readsSaved) {
    if (isOn) {
      LISTENERS.forEach(listener -> listener.partiallyAborted(options.name(), ref, readsSaved));
    }
    recordFlight(options, cause, ref, true);
  }

  /** Reports the part of a ref that the last abort came of, if both are known. */
  public static void blamed(@Nullable Ref ref, @Nullable Object part) {
    if (isOn && ref != null && part != null) {
      LISTENERS.forEach(listener -> listener.blamed(ref, part));
    }
  }

  /** Reports a checkpoint that was due and could not be taken. */
  public static void checkpointSkipped(String reason) {
    if (isOn) {
      LISTENERS.forEach(listener -> listener.checkpointSkipped(reason));
    }
  }

  /** Reports an exception that nobody had received by the commit. */
  public static void failedUnjoined(String site) {
    if (isOn) {
      LISTENERS.forEach(listener -> listener.failedUnjoined(site));
    }
  }

  private static void recordFlight(
      TxOptions options, AbortCause cause, @Nullable Ref ref, boolean isPartial) {
    // Merely loading an event class starts up much of the flight recorder.
    if (HAS_FLIGHT_RECORDER && jdk.jfr.FlightRecorder.isInitialized()) {
      AbortEvent.emit(options.name(), cause, ref, isPartial);
    }
  }
}
