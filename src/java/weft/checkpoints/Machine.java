package weft.checkpoints;

import clojure.lang.ArraySeq;
import clojure.lang.IFn;
import clojure.lang.RT;
import clojure.lang.Ref;
import clojure.lang.Var;
import java.util.Arrays;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import weft.TxOptions;
import weft.engine.Scope;
import weft.inspection.Exempt;

/**
 * Runs the code that {@code resumable} and {@code defresumable} generate.
 *
 * <p>That code is a function of the machine. Its reads, checkpoint requests and calls of other such
 * functions are <em>sites</em>, numbered in the order of evaluation. It has three modes:
 *
 * <ul>
 *   <li><b>Running</b>, it is the user's code, and calls go on the JVM's stack.
 *   <li><b>Unwinding</b>, each function on that stack saves its live locals as a frame and returns.
 *       This starts when a callee wants a checkpoint, or the stack is {@value #MAX_DEPTH} deep.
 *   <li><b>Resuming</b>, one function is called again. It takes its locals from the frame instead
 *       of computing them, and the branches that lead to the frame's site, where it starts running.
 * </ul>
 *
 * <p>Numbers are longs because Clojure's literals are.
 */
public final class Machine extends Trampoline<Frame> {
  private static final int MAX_DEPTH = 48;
  private static final @Nullable Object[] NO_SLOTS = {};
  private static final Var DEREF = RT.var("clojure.core", "deref");

  /** The frames below the JVM's stack, and how many calls are on it above the lowest function. */
  private @Nullable Frame heap;

  private int depth;

  /** The function that is running, and the arguments or saved locals that it was entered with. */
  private IFn code;

  private @Nullable Object[] slots = NO_SLOTS;

  /** While resuming, the site to reach; and if that is a call, what it returned. */
  private long target;

  private @Nullable Object returned;

  /** The frame or the call being filled in. */
  private @Nullable Object[] filling = NO_SLOTS;

  /** The last call looked up, its twin if any, and where that one's rest arguments start, or -1. */
  private @Nullable Object lastFunction;

  private int lastCount;
  private @Nullable IFn callee;
  private int restStart;
  private boolean tailCalling;

  /** While unwinding, the ends of the chain of frames saved so far. */
  private @Nullable Frame innermost;

  private @Nullable Frame outermost;
  private boolean checkpointWanted;

  /** Whether an attempt has run, and may have left the fields above in any state. */
  private boolean isUsed;

  private Machine(IFn body) {
    super(body);
    this.code = body;
  }

  /** Runs a transformed body as a transaction, or as part of the one that is running. */
  public static @Nullable Object transact(TxOptions options, IFn body) {
    return new Machine(body).transact(options);
  }

  @Override
  protected @Nullable Object start() {
    if (isUsed) {
      return proceed(new Frame((IFn) body, Frame.START, NO_SLOTS));
    }
    isUsed = true;
    return run();
  }

  @Override
  protected @Nullable Object proceed(Frame from) {
    // A conflict may have left any of these half way.
    depth = 0;
    tailCalling = false;
    innermost = null;
    load(from);
    return run();
  }

  private @Nullable Object run() {
    // Frames and values pass through fields, which arrive() clears. A local variable here would
    // hold on to the head of any seq that the program goes on to walk.
    while (true) {
      returned = enter();
      if (innermost != null) {
        finishUnwinding(innermost);
      } else if (heap != null) {
        load(heap);
      } else {
        return returned;
      }
    }
  }

  private void load(Frame top) {
    heap = top.caller;
    target = top.site;
    code = top.code;
    slots = top.slots;
  }

  private void loadCallee() {
    code = Objects.requireNonNull(callee);
    slots = takeArguments();
  }

  /** Runs the loaded function, and those that it calls in tail position. */
  private @Nullable Object enter() {
    Object value = code.invoke(this);
    while (tailCalling) {
      tailCalling = false;
      loadCallee();
      value = code.invoke(this);
    }
    return value;
  }

  private void finishUnwinding(Frame top) {
    Objects.requireNonNull(outermost).caller = heap;
    innermost = null;
    outermost = null;
    if (checkpointWanted) {
      takeCheckpoint(top);
    }
    load(top);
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

  /** Hands an argument to a function that is starting, without holding on to a seq's head. */
  public @Nullable Object argument(long index) {
    Object argument = slots[(int) index];
    slots[(int) index] = null;
    return argument;
  }

  /** Returns a local of the frame being resumed, or null if it was not live at that site. */
  public @Nullable Object restore(long slot) {
    Object saved = slot < slots.length ? slots[(int) slot] : null;
    return saved instanceof Exempt global ? global.value() : saved;
  }

  /** Starts filling in a frame. */
  public void newFrame(long size) {
    filling = new Object[(int) size];
  }

  /** Fills in a local of a frame, or an argument of a call. */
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
    return (--countdown < 0 || target != 0) && isDueSlowly(source);
  }

  private boolean isDueSlowly(@Nullable Object source) {
    if (target != 0) {
      arrive();
      countdown++; // This read was counted before its frame was saved.
      return false;
    }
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
  public void checkpoint(long site) {
    Frame top = new Frame(code, site, filling);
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
    Scope current = scope;
    return current != null && source instanceof Ref ref && Scope.isOrdinary(ref)
        ? current.get(ref)
        : DEREF.invoke(source);
  }

  // Calls

  /**
   * Whether a call has to go to the function itself. If not, the caller must {@link #put} the
   * arguments and then {@link #call} or {@link #tailCall} its twin.
   */
  public boolean callsPlainly(@Nullable Object function, long arguments) {
    int count = (int) arguments;
    if (target == 0) {
      if (function != lastFunction || count != lastCount) {
        findTwin(function, count);
      }
      if (callee == null) {
        return true;
      }
    }
    filling = new Object[count];
    return false;
  }

  private void findTwin(@Nullable Object function, int count) {
    lastFunction = function;
    lastCount = count;
    Twins twins = Twins.of(function);
    if (twins == null) {
      callee = null;
    } else if (count < twins.fixed.length) {
      restStart = -1;
      callee = twins.fixed[count];
    } else {
      restStart = twins.required;
      callee = count >= twins.required ? twins.variadic : null;
    }
  }

  private @Nullable Object[] takeArguments() {
    if (restStart < 0) {
      return filling;
    }
    @Nullable Object[] arguments = Arrays.copyOf(filling, restStart + 1);
    arguments[restStart] = ArraySeq.create(Arrays.copyOfRange(filling, restStart, filling.length));
    filling = NO_SLOTS;
    return arguments;
  }

  /** Makes the call. If the machine is then unwinding, the caller must {@link #suspend}. */
  public @Nullable Object call() {
    if (target != 0) {
      Object value = returned;
      arrive();
      return value;
    }
    if (depth == MAX_DEPTH) {
      startUnwinding(
          new Frame(Objects.requireNonNull(callee), Frame.START, takeArguments()), false);
      return null;
    }
    IFn caller = code;
    depth++;
    loadCallee();
    Object value = enter();
    depth--;
    code = caller;
    return value;
  }

  /** Has the call made once the caller, which must return at once, is off the stack. */
  public @Nullable Object tailCall() {
    tailCalling = true;
    return null;
  }

  /** Adds the frame just filled in to those being unwound. */
  public void suspend(long site) {
    Frame frame = new Frame(code, site, filling);
    Objects.requireNonNull(outermost).caller = frame;
    outermost = frame;
  }
}
