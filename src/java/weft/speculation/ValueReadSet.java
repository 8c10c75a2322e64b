package weft.speculation;

import clojure.lang.Ref;
import java.util.Arrays;
import java.util.HashSet;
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

  private static final Read[] NO_READS = {};
  private static final int FEW = 8;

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

  private final Changes start;
  private final @Nullable ValueReadSet enclosing;

  /** Written under the monitor. Whoever has read the size finds that many in the array. */
  private volatile Read[] reads = NO_READS;

  private volatile int size;

  /** The refs whose values were taken, once there are too many reads to search. */
  private @Nullable Set<Ref> taken;

  private @Nullable Map<Ref, ViewRead.Moved> lastMoved;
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
  void recordRead(Ref ref, @Nullable Write write, @Nullable Object value) {
    for (ValueReadSet run = this; run != null; run = run.enclosing) {
      Write source = run.start.find(ref);
      if (Write.sets(write) > Write.sets(source)) {
        return; // The run's own write.
      }
      Object seen =
          write == source
              ? value
              : source != null && !source.isDeferred() ? source.value() : UNKNOWN;
      synchronized (run) {
        if (!run.isFirstTaking(ref)) {
          return;
        }
        run.add(new Read(ref, source, seen, Use.VALUE));
      }
    }
  }

  private boolean isFirstTaking(Ref ref) {
    if (taken == null && size >= FEW) {
      Set<Ref> all = new HashSet<>();
      Arrays.stream(reads, 0, size)
          .filter(it -> it.use == Use.VALUE)
          .forEach(it -> all.add(it.ref));
      taken = all;
    }
    if (taken != null) {
      return taken.add(ref);
    }
    for (int i = 0; i < size; i++) {
      if (reads[i].ref == ref && reads[i].use == Use.VALUE) {
        return false;
      }
    }
    return true;
  }

  private void add(Read read) {
    int position = size;
    if (position == reads.length) {
      reads = Arrays.copyOf(reads, Math.max(FEW, 2 * position));
    }
    reads[position] = read;
    size = position + 1;
  }

  /** For each ref, what its last view was validated on. */
  synchronized Map<Ref, ViewRead.Moved> lastMoved() {
    lastMoved = lastMoved == null ? new ConcurrentHashMap<>() : lastMoved;
    return lastMoved;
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
        run.add(new Read(ref, source, result, Use.VIEW, view));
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
        run.add(new Read(ref, source, null, Use.SET));
      }
    }
  }

  /** Records an ensure, for a run whose work may be taken over by another transaction. */
  void recordEnsure(Ref ref) {
    ValueReadSet outermost = this;
    while (outermost.enclosing != null) {
      outermost = outermost.enclosing;
    }
    synchronized (outermost) {
      if (outermost.ensured == null) {
        outermost.ensured = new HashSet<>();
      }
      if (outermost.ensured.add(ref)) {
        outermost.add(new Read(ref, null, null, Use.ENSURE));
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
  public @Nullable Read get(int position) {
    return position < size ? reads[position] : null;
  }
}
