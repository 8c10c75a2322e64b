package weft.impl;

import clojure.lang.AFn;
import clojure.lang.IFn;
import clojure.lang.ISeq;
import clojure.lang.LazilyPersistentVector;
import clojure.lang.RT;
import clojure.lang.Ref;
import clojure.lang.Var;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.FutureOrder;
import weft.Isolation;
import weft.TxOptions;
import weft.TxTask;
import weft.bridge.Calls;
import weft.bridge.ClojureRuntime;
import weft.communicators.Blocks;
import weft.communicators.Communicator;
import weft.engine.Scope;
import weft.futures.Futures;
import weft.inspection.Wrapper;
import weft.keys.PathForms;
import weft.keys.PathResolvingRef;
import weft.loops.OrderedLoop;
import weft.refs.WeftRef;
import weft.sleeping.InnerTimeouts;
import weft.subtransactions.Handle;
import weft.tasks.ParallelLoop;
import weft.tasks.Task;
import weft.undo.Undoing;
import weft.waiting.Blocking;

/**
 * The engine as the Clojure namespaces see it. A body is a Clojure function of no arguments.
 *
 * <p>Users' compiled code calls these methods, since macros expand to them. So no signature names
 * an internal type, and no method is overloaded, which could make a call reflective.
 */
public final class Door {
  /** The default options of an installed {@code dosync}. */
  public static final TxOptions SNAPSHOT = TxOptions.DEFAULT.withIsolation(Isolation.SNAPSHOT);

  /** The class of every task and future, for the printers to dispatch on. */
  public static final Class<?> TASK_CLASS = Handle.class;

  /** What the body of an ordered loop's element returns to have no value in the result. */
  public static final Object NO_VALUE = new Object();

  private Door() {}

  /**
   * The function in one of weft's vars. Code compiled ahead of time may run before anything has
   * required the var's namespace, and then this loads it.
   */
  public static IFn loaded(Var var) {
    if (!var.hasRoot()) {
      ClojureRuntime.require(var.ns.name);
    }
    return (IFn) var.getRawRoot();
  }

  /** Makes a ref, with a resolver unless that is null. */
  public static Ref ref(@Nullable Object value, @Nullable IFn resolver) {
    return WeftRef.of(value, resolver == null ? null : resolver::invoke);
  }

  /** The same, with a resolver for paths too. */
  public static Ref refResolvingPaths(
      @Nullable Object value, @Nullable IFn resolver, IFn forPaths) {
    return new PathResolvingRef(value, resolver == null ? null : resolver::invoke, forPaths);
  }

  /** Reads a function of a ref. */
  public static @Nullable Object view(Ref ref, IFn f, @Nullable ISeq args) {
    return PathForms.view(ref, f, args);
  }

  /** Reads a path in a ref. */
  public static @Nullable Object derefIn(Ref ref, @Nullable Object keys) {
    return PathForms.get(ref, keys);
  }

  /** The same, with a value for a path that is absent. */
  public static @Nullable Object derefInOr(
      Ref ref, @Nullable Object keys, @Nullable Object absent) {
    return PathForms.get(ref, keys, absent);
  }

  /** Sets a path to a function of its value, and returns the new value. */
  public static @Nullable Object alterIn(
      Ref ref, @Nullable Object keys, IFn f, @Nullable ISeq args) {
    return PathForms.alter(ref, keys, f, args);
  }

  /** Sets a path. */
  public static void setIn(Ref ref, @Nullable Object keys, @Nullable Object value) {
    PathForms.set(ref, keys, value);
  }

  /** Removes the last key of a path. */
  public static void removeIn(Ref ref, @Nullable Object keys) {
    PathForms.remove(ref, keys);
  }

  /** Makes a communicator. */
  public static Ref communicator(@Nullable Object value) {
    return new Communicator(value);
  }

  /** Whether this thread is in a transaction of weft's, and not in one of Clojure's own STM. */
  public static boolean inWeftTransaction() {
    return Scope.current() != null;
  }

  /** Runs the body as a transaction, or as part of the one that is running. */
  public static @Nullable Object transact(TxOptions options, IFn body) {
    return InnerTimeouts.transact(options, supplier(body));
  }

  /**
   * The scope in which a call of {@code alter} is just a {@link #get} and a {@link #set}, or null
   * if the call has to be made.
   */
  public static @Nullable Object scopeForAlter(
      @Nullable Object alter, @Nullable Object ref, @Nullable Object f) {
    // Core calls applyTo, and a function made by reify may have nothing else.
    boolean isUsual = Calls.isCoreAlter(alter) && f instanceof AFn;
    Scope scope = isUsual && ref instanceof Ref it ? WeftRef.scopeFor(it) : null;
    return scope == null || scope.isSealed() ? null : scope;
  }

  /** Reads a ref in that scope. */
  public static @Nullable Object get(Object scope, Object ref) {
    return ((Scope) scope).get((Ref) ref);
  }

  /** Sets a ref in that scope, and returns the value. */
  public static @Nullable Object set(Object scope, Object ref, @Nullable Object value) {
    return ((Scope) scope).set((Ref) ref, value);
  }

  /** Starts a task. Errors name it by the site, the place in the source where it was forked. */
  public static TxTask<?> fork(IFn body, String site) {
    return Task.fork(supplier(body), site);
  }

  /** Starts an ordered future. */
  public static TxTask<?> submit(FutureOrder order, IFn body, String site) {
    return Futures.submit(order, supplier(body), site);
  }

  /** Runs a collection of bodies in parallel, and returns a vector of their values. */
  public static Object runAll(@Nullable Object bodies) {
    return LazilyPersistentVector.create(ParallelLoop.run(suppliers(bodies)));
  }

  /**
   * Runs an ordered loop, and returns a vector of its values. The producer is given a {@link
   * Consumer}, and passes it each element's body.
   */
  public static Object runOrdered(IFn producer, String site) {
    List<@Nullable Object> values =
        OrderedLoop.<@Nullable Object>run(
            loop -> producer.invoke((Consumer<IFn>) body -> loop.accept(supplier(body))), site);
    values.removeIf(value -> value == NO_VALUE);
    return LazilyPersistentVector.create(values);
  }

  /** The value of the first in a collection of bodies that does not retry. */
  public static @Nullable Object orElse(Object bodies) {
    return Blocking.<@Nullable Object>orElse(suppliers(bodies));
  }

  /** Runs the body so that an exception undoes it. */
  public static @Nullable Object nested(IFn body) {
    return Undoing.nested(supplier(body));
  }

  /** Runs the body as a communicator block. */
  public static @Nullable Object communicate(IFn body) {
    return Blocks.run(supplier(body));
  }

  private static Supplier<@Nullable Object> supplier(IFn body) {
    return new Body(body);
  }

  private record Body(IFn wrapped) implements Supplier<@Nullable Object>, Wrapper {
    @Override
    public @Nullable Object get() {
      // In a program with many bodies, a call through a class is quicker than through an interface.
      return wrapped instanceof AFn compiled ? compiled.invoke() : wrapped.invoke();
    }
  }

  private static List<Supplier<@Nullable Object>> suppliers(@Nullable Object bodies) {
    List<Supplier<@Nullable Object>> all = new ArrayList<>();
    for (Iterator<?> each = RT.iter(bodies); each.hasNext(); ) {
      all.add(supplier((IFn) each.next()));
    }
    return all;
  }
}
