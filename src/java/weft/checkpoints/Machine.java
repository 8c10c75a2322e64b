package weft.checkpoints;

import clojure.lang.IFn;
import clojure.lang.ISeq;
import clojure.lang.RT;
import clojure.lang.Ref;
import clojure.lang.RestFn;
import clojure.lang.Var;
import java.util.Objects;
import java.util.function.BiFunction;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.TxOptions;
import weft.bridge.OutOfLine;
import weft.engine.Scope;
import weft.inspection.Exempt;
import weft.inspection.Wrapper;
import weft.refs.WeftRef;
import weft.sleeping.InnerTimeouts;

/**
 * Runs the code that {@code resumable} and {@code defresumable} generate.
 *
 * <p>That code is a function of the machine and any arguments. Its reads, checkpoint requests and
 * calls of other such functions are <em>sites</em>, numbered in the order of evaluation. It has
 * three modes:
 *
 * <ul>
 *   <li><b>Running</b>, it is the user's code, and calls go on the JVM's stack.
 *   <li><b>Unwinding</b>, each function on that stack saves its live locals as a frame and returns.
 *       This starts when a callee wants a checkpoint, or the stack is {@value #MAX_DEPTH} deep.
 *   <li><b>Resuming</b>, one function is called again, with the machine alone. It takes its locals
 *       from the frame instead of computing them, and the branches that lead to the frame's site,
 *       where it starts running.
 * </ul>
 *
 * <p>Numbers are longs because Clojure's literals are.
 */
public final class Machine extends Trampoline<Frame> {
  private static final int MAX_DEPTH = 48;
  private static final @Nullable Object[] NO_SLOTS = {};
  private static final Var DEREF = RT.var("clojure.core", "deref");

  private static final BiFunction<Machine, @Nullable Object, Boolean> IS_DUE_SLOWLY =
      OutOfLine.<Machine, @Nullable Object, Boolean>binary(Machine::isDueSlowly);

  /**
   * Stands in for a resumable arity whose call has already returned, in a function that resumes
   * there.
   */
  private static final IFn REPLAY =
      new StandIn() {
        @Override
        @Nullable Object call(Machine machine, @Nullable ISeq arguments) {
          Object value = machine.returned;
          machine.arrive();
          return value;
        }
      };

  /**
   * Stands in for a resumable arity when the stack is too deep, and has it called once that is
   * empty.
   */
  private static final IFn POSTPONE =
      new StandIn() {
        @Override
        @Nullable Object call(Machine machine, @Nullable ISeq arguments) {
          IFn arity = Objects.requireNonNull(machine.postponed);
          machine.startUnwinding(new Frame(arity, Frame.START, new Object[] {arguments}), false);
          return null;
        }
      };

  /** The frames below the JVM's stack, and how many calls are on it above the lowest function. */
  private @Nullable Frame heap;

  private int depth;

  /** While resuming: the saved locals, the site to reach, and if that is a call, its value. */
  private @Nullable Object[] slots = NO_SLOTS;

  private int target;
  private @Nullable Object returned;

  /** The frame being filled in. */
  private @Nullable Object[] filling = NO_SLOTS;

  /** The resumable arity that {@link #POSTPONE} stands in for. */
  private @Nullable IFn postponed;

  /** While unwinding, the ends of the chain of frames saved so far. */
  private @Nullable Frame innermost;

  private @Nullable Frame outermost;
  private boolean checkpointWanted;

  /** Whether an attempt has run, and may have left the fields above in any state. */
  private boolean isUsed;

  private Machine(IFn body, CallSite site, boolean isRerun) {
    super(body, site, isRerun);
  }

  /**
   * Runs a transformed body as a transaction, or as part of the one that is running.
   *
   * @param mostReads how many reads the body can make, as far as the macro can tell
   */
  public static @Nullable Object transact(
      TxOptions options, CallSite site, IFn body, long mostReads) {
    if (mostReads <= site.lead && !site.wantsTiming) {
      return InnerTimeouts.<@Nullable Object>transact(options, new Brief(body, site));
    }
    return new Machine(body, site, false).transact(options);
  }

  /** A body that will end before its first checkpoint, and needs no machine unless it loses. */
  private static final class Brief implements Supplier<@Nullable Object>, Wrapper {
    /** All threads share this one. With no scope and nothing to count down, it never changes. */
    private static final Machine IDLE = new Machine(REPLAY, new CallSite(), false);

    private final IFn body;
    private final CallSite site;
    private boolean hasRun;

    Brief(IFn body, CallSite site) {
      this.body = body;
      this.site = site;
    }

    @Override
    public Object wrapped() {
      return body;
    }

    @Override
    public @Nullable Object get() {
      if (hasRun) {
        // Only a body that begins its transaction is run again by the same call.
        return new Machine(body, site, true).get();
      }
      hasRun = true;
      return body.invoke(IDLE);
    }
  }

  @Override
  protected @Nullable Object start() {
    if (isUsed) {
      reset();
    }
    isUsed = true;
    Object value = ((IFn) body).invoke(this);
    if (innermost == null && heap == null) {
      return value;
    }
    return runFrames(); // A body that leaves frames behind has no value yet.
  }

  @Override
  protected @Nullable Object proceed(Frame from) {
    reset();
    heap = from;
    return runFrames();
  }

  /** A conflict may have stopped the machine half way through anything. */
  private void reset() {
    depth = 0;
    heap = null;
    innermost = null;
    arrive();
  }

  /**
   * Runs the frames on the heap, innermost first. Frames and values pass through fields, which
   * {@link #arrive} clears: a local variable would hold on to the head of a seq that is being
   * walked.
   */
  private @Nullable Object runFrames() {
    while (true) {
      if (innermost != null) {
        finishUnwinding(innermost);
      }
      if (heap == null) {
        return returned;
      }
      IFn code = load(heap);
      returned = target == Frame.START ? code.applyTo(takeArguments()) : code.invoke(this);
    }
  }

  private IFn load(Frame top) {
    heap = top.caller;
    target = top.site;
    slots = top.slots;
    return top.code;
  }

  private ISeq takeArguments() {
    ISeq arguments = RT.cons(this, slots[0]);
    arrive();
    return arguments;
  }

  private void finishUnwinding(Frame top) {
    Objects.requireNonNull(outermost).caller = heap;
    innermost = null;
    outermost = null;
    if (checkpointWanted) {
      takeCheckpoint(top);
    }
    heap = top;
  }

  private void startUnwinding(Frame top, boolean forCheckpoint) {
    innermost = top;
    outermost = top;
    checkpointWanted = forCheckpoint;
  }

  // Modes

  /** Whether the function must return at once, with any value. */
  public boolean isUnwinding() {
    return innermost != null;
  }

  /** Whether the function is resuming at a site after the given one. */
  public boolean resumesAfter(long site) {
    return target > site;
  }

  /** While resuming, whether it is at the given site or an earlier one. */
  public boolean resumesBy(long site) {
    return target <= site;
  }

  /** Ends resuming. */
  private void arrive() {
    target = 0;
    slots = NO_SLOTS;
    filling = NO_SLOTS;
    returned = null;
  }

  // Locals

  /** Returns a local of the frame being resumed, or null if it was not live at that site. */
  public @Nullable Object restore(long slot) {
    Object saved = slot < slots.length ? slots[(int) slot] : null;
    return saved instanceof Exempt global ? global.value() : saved;
  }

  /** Starts filling in a frame. */
  public void newFrame(long size) {
    filling = new Object[(int) size];
  }

  /** Fills in a local. */
  public void put(long slot, @Nullable Object value) {
    filling[(int) slot] = value;
  }

  /** Fills in an operand that came from a var or a static field, out of the guard's sight. */
  public void putGlobal(long slot, @Nullable Object value) {
    filling[(int) slot] = new Exempt(value);
  }

  // Reads

  /** Counts a read of {@code source}, and tells whether to save a frame and checkpoint first. */
  public boolean isDue(@Nullable Object source) {
    if (countdown > 0 && target == 0) {
      countdown--;
      return false;
    }
    return (scope != null || target != 0) && IS_DUE_SLOWLY.apply(this, source);
  }

  private boolean isDueSlowly(@Nullable Object source) {
    if (target != 0) {
      arrive(); // This read was counted before its frame was saved.
      return false;
    }
    countdown--;
    return source instanceof Ref && mayCheckpoint();
  }

  /** Like {@link #isDue}, where the program asks for a checkpoint. */
  public boolean isRequestDue() {
    if (target != 0) {
      arrive();
      return false;
    }
    return mayCheckpointOnRequest();
  }

  /** Checkpoints at the frame just filled in. If it has callers on the stack, they unwind first. */
  public void checkpoint(IFn code, long site) {
    Frame top = new Frame(code, (int) site, filling);
    if (depth == 0) {
      top.caller = heap;
      filling = NO_SLOTS;
      takeCheckpoint(top);
    } else {
      startUnwinding(top, true);
    }
  }

  /** Does what {@code clojure.core/deref} does. */
  public @Nullable Object deref(@Nullable Object source) {
    if (source instanceof Ref ref && WeftRef.isOrdinary(ref)) {
      Scope current = scope;
      return current != null ? current.get(ref) : ref.deref();
    }
    return DEREF.invoke(source);
  }

  // Calls

  /**
   * Returns null if a call has to go to the function itself. Otherwise the caller must call what
   * this returns, with the machine before the arguments, and then {@link #leave}.
   */
  public @Nullable IFn enter(Callee callee, @Nullable Object function, long arguments) {
    if (target != 0) {
      depth++;
      return REPLAY;
    }
    IFn arity = callee.arityOf(function, arguments);
    if (arity == null || ++depth <= MAX_DEPTH) {
      return arity;
    }
    postponed = arity;
    return POSTPONE;
  }

  /**
   * Ends a call. Returns whether the caller must {@link #suspend}, if it has anything left to do.
   */
  public boolean leave() {
    depth--;
    return innermost != null;
  }

  /** Adds the frame just filled in to those being unwound. */
  public void suspend(IFn code, long site) {
    Frame frame = new Frame(code, (int) site, filling);
    Objects.requireNonNull(outermost).caller = frame;
    outermost = frame;
  }

  /** A function of the machine and any other arguments. */
  @SuppressWarnings("serial") // It is never serialized.
  private abstract static class StandIn extends RestFn {
    abstract @Nullable Object call(Machine machine, @Nullable ISeq arguments);

    @Override
    public final int getRequiredArity() {
      return 1;
    }

    @Override
    protected final @Nullable Object doInvoke(Object machine, @Nullable Object arguments) {
      return call((Machine) machine, (ISeq) arguments);
    }
  }
}
