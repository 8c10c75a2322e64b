package weft.speculation;

import clojure.lang.Ref;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;
import weft.engine.Scope;
import weft.log.Changes;
import weft.log.Projection;
import weft.log.Write;

/**
 * What a speculative run has read from the state that it started on. The run is sound on any other
 * state that would have given it the same values. All the run's threads record here, while another
 * may be checking.
 */
public final class ValueReadSet {
  /** Stands for a provisional value, which no other state is known to reproduce. */
  private static final Object UNKNOWN = new Object();

  /** How a run depends on a ref. */
  public enum Use {
    /** It took the value. */
    VALUE,
    /** It took a function of the value. */
    VIEW,
    /** It ensured the ref, which takes no value. */
    ENSURE,
    /** It tried to set or edit the ref, which throws if and only if the ref has been commuted. */
    SET
  }

  /**
   * One dependence on the starting state.
   *
   * @param ref the ref
   * @param source the starting state's entry for it, if any
   * @param value the value that it had in the starting state, if that was taken; or a view's result
   * @param use what the run did with the ref
   * @param view the view, if it took one
   */
  public record Read(
      Ref ref, @Nullable Write source, @Nullable Object value, Use use, @Nullable ViewRead view) {
    Read(Ref ref, @Nullable Write source, @Nullable Object value, Use use) {
      this(ref, source, value, use, null);
    }

    /** Whether the run would have got the same from {@code state}, on the same snapshot. */
    public boolean holdsIn(Changes state) {
      return holdsFor(state.find(ref));
    }

    /** The same, given that state's entry for the ref. */
    public boolean holdsFor(@Nullable Write write) {
      return switch (use) {
        case VALUE ->
            write == source || (write != null && !write.isDeferred() && write.value() == value);
        case VIEW -> write == source || viewHoldsFor(write);
        case ENSURE -> true;
        case SET -> isCommuted(write) == isCommuted(source);
      };
    }

    /** Only a scope can look at the snapshot, so any other thread has to say no. */
    private boolean viewHoldsFor(@Nullable Write write) {
      Scope scope = Scope.current();
      return scope != null
          && view != null
          && view.holdsFor(this, write, scope, view.run().enclosing);
    }

    private static boolean isCommuted(@Nullable Write write) {
      return write != null && write.isCommuted();
    }
  }

  /** For each ref, what its last view was validated on. */
  final Map<Ref, ViewRead.Moved> lastMoved = new ConcurrentHashMap<>(0);

  private final Changes start;
  private final @Nullable ValueReadSet enclosing;
  private final List<Read> reads = new ArrayList<>();
  private final Set<Ref> read = new HashSet<>();
  private @Nullable Set<Ref> ensured;
  private @Nullable Changes checkedIn;
  private int checked;

  /** Begins a run on {@code start}, as part of the speculative run {@code enclosing}, if any. */
  public ValueReadSet(Changes start, @Nullable ValueReadSet enclosing) {
    this.start = start;
    this.enclosing = enclosing;
  }

  /**
   * Records that a ref showed {@code value}, taken from {@code write} or else from the snapshot.
   */
  public void recordRead(Ref ref, @Nullable Write write, @Nullable Object value) {
    for (ValueReadSet run = this; run != null; run = run.enclosing) {
      Write source = run.start.find(ref);
      if (Write.sets(write) > Write.sets(source)) {
        return; // The run's own write.
      }
      Object taken =
          write == source
              ? value
              : source != null && !source.isDeferred() ? source.value() : UNKNOWN;
      synchronized (run) {
        if (!run.read.add(ref)) {
          return;
        }
        run.reads.add(new Read(ref, source, taken, Use.VALUE));
      }
    }
  }

  /** Records that a view gave {@code result}, on the entry {@code write} or else the snapshot. */
  void recordView(
      Ref ref,
      @Nullable Write write,
      Projection projection,
      @Nullable Object result,
      boolean isEnsured) {
    for (ValueReadSet run = this; run != null; run = run.enclosing) {
      Write source = run.start.find(ref);
      if (Write.sets(write) > Write.sets(source)) {
        return; // The run's own write.
      }
      ViewRead view = new ViewRead(run, projection, Write.edits(write), isEnsured);
      synchronized (run) {
        run.reads.add(new Read(ref, source, result, Use.VIEW, view));
      }
    }
  }

  /** Records an attempt to set a ref whose entry is {@code write}, even one later undone. */
  public void recordSet(Ref ref, @Nullable Write write) {
    for (ValueReadSet run = this; run != null; run = run.enclosing) {
      Write source = run.start.find(ref);
      if (Write.sets(write) > Write.sets(source)) {
        return; // The run has set it before.
      }
      synchronized (run) {
        run.reads.add(new Read(ref, source, null, Use.SET));
      }
    }
  }

  /** Records an ensure, for a run whose work may be taken over by another transaction. */
  public void recordEnsure(Ref ref) {
    ValueReadSet outermost = this;
    while (outermost.enclosing != null) {
      outermost = outermost.enclosing;
    }
    synchronized (outermost) {
      if (outermost.ensured == null) {
        outermost.ensured = new HashSet<>();
      }
      if (outermost.ensured.add(ref)) {
        outermost.reads.add(new Read(ref, null, null, Use.ENSURE));
      }
    }
  }

  /**
   * A ref that the run read differently from how {@code state} has it, if any. Only the thread
   * whose turn it is may ask, and asking again about one state checks only the reads made since.
   */
  public @Nullable Ref findStaleIn(Changes state) {
    if (!state.equals(checkedIn)) {
      checkedIn = state;
      checked = 0;
    }
    Read read = get(checked);
    while (read != null && read.holdsIn(state)) {
      read = get(++checked);
    }
    return read == null ? null : read.ref();
  }

  /** The read at a position in the order of recording, or null if there is none yet. */
  public synchronized @Nullable Read get(int position) {
    return position < reads.size() ? reads.get(position) : null;
  }
}
