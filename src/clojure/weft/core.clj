(ns weft.core
  "Software transactional memory on ordinary refs, with parallel tasks, ordered futures, blocking,
  partial aborts and communicators. Use clojure.core's deref, alter, ref-set, commute and ensure
  inside these transactions."
  (:refer-clojure :exclude [dosync pmap ref])
  (:require
   [weft.impl.arguments :refer [a-function a-ref describe refuse]]
   [weft.impl.forms :as forms]
   [weft.impl.inline :as inline]
   [weft.impl.install :as install]
   [weft.impl.loops :as loops]
   [weft.impl.options :as options]
   [weft.impl.ref-options :as ref-options]
   [weft.impl.resumable :as resumable])
  (:import
   (java.time Duration)
   (java.util.concurrent ExecutionException Future)
   (weft Stm TxOptions TxTask)
   (weft.impl Door)))

;; Transactions

(defmacro dosync
  "Runs body as a serializable transaction, and returns its value. The body may run more than once;
  there is no retry limit, and no transaction starves. An exception commits nothing and reaches the
  caller as it is. Inside another transaction, of weft or of Clojure, it is part of that one."
  {:style/indent 0}
  [& body]
  `(Door/transact TxOptions/DEFAULT (fn* [] ~@(inline/body body))))

(defmacro dosync-with
  "Like dosync, with options. Inside another transaction the outermost one's isolation and name govern,
  and a timeout bounds the waits that begin in body.

  :isolation   :serializable (the default), or :snapshot, where only writes and ensure conflict
  :timeout-ms  bounds retries and waits; then weft.TxTimeoutException, and nothing is committed
  :name        a string, keyword or symbol that names the transaction in profiles and errors"
  {:style/indent 1}
  [opts & body]
  `(Door/transact ~(forms/call `options/transaction-options opts) (fn* [] ~@(inline/body body))))

(defn ref
  "Like clojure.core/ref, with two more options:

  :resolve     a pure (fn [original parent child]) that gives the ref's value when a task and its
               joiner have both set it. Without one, the task's value wins.
  :resolve-in  a pure (fn [path original parent child]) that does the same for a path that both have
               set with alter-in, ref-set-in or remove-in. An absent key is given as nil, and an
               answer of nil lets a removal stand.

  A near miss of an option's name, such as :resolver, throws. Other keys are ignored."
  ([x]
   (Door/ref x nil))
  ([x & options]
   (let [opts (ref-options/parse "ref" options)
         resolver (ref-options/resolver opts)]
     (ref-options/configure (if-let [for-paths (ref-options/path-resolver opts)]
                              (Door/refResolvingPaths x resolver for-paths)
                              (Door/ref x resolver))
                            opts))))

;; Conflicts by key

(defn view
  "Returns (apply f @r args). The transaction depends only on the result, compared by =, so a commit
  that leaves it equal is no conflict, and does not end a retry. f must be pure: it is called again
  on later values of the ref."
  [r f & args]
  (Door/view (a-ref "view" r) (a-function "view" f) args))

(defn deref-in
  "Returns (get-in @r ks), or with not-found (get-in @r ks not-found). The transaction depends only
  on the value at that path."
  ([r ks]
   (Door/derefIn (a-ref "deref-in" r) ks))
  ([r ks not-found]
   (Door/derefInOr (a-ref "deref-in" r) ks not-found)))

(defn alter-in
  "Like (apply alter r update-in ks f args), but conflicts only with a change to the value at that
  path, and returns the new value there. f is called once."
  [r ks f & args]
  (Door/alterIn (a-ref "alter-in" r) ks (a-function "alter-in" f) args))

(defn ref-set-in
  "Like (alter r assoc-in ks v), but reads nothing, and returns v."
  [r ks v]
  (Door/setIn (a-ref "ref-set-in" r) ks v)
  v)

(defn remove-in
  "Removes the last of ks from the map or set that the others lead to, if it is there. Reads nothing,
  and returns nil."
  [r ks]
  (Door/removeIn (a-ref "remove-in" r) ks))

;; Tasks

(defmacro fork
  "Starts body as a task in this transaction, and returns the task. It sees the refs as they are here
  and now, and the dynamic bindings; nobody sees its changes before joining it. Every task must be
  joined before the commit, and cannot set! a binding made outside it. Outside a transaction this
  is clojure.core/future."
  {:style/indent 0}
  [& body]
  (forms/call `forms/fork `(^:once fn* [] ~@body) (forms/site &form)))

(defn join
  "Waits for a task or future, takes its changes into the caller unless they are there already, and
  returns its value. If it threw, its changes are dropped and its exception is thrown as it is."
  [task]
  (cond
    (instance? TxTask task) (.join ^TxTask task)
    (future? task) (try
                     (.get ^Future task)
                     (catch ExecutionException e
                       (throw (or (.getCause e) e))))
    :else (refuse "join takes the result of fork or submit, but was given " (describe task) ".")))

(defmacro parallel-for
  "Like for, but eager, with body run in one task for each element. Returns a vector in order. All
  start from the state before the loop, and their changes merge in order. If any throws, nothing is
  merged and the exception of the first in order is thrown. Works outside a transaction too."
  {:style/indent 1}
  [bindings & body]
  `(Door/runAll (for ~bindings (fn* [] ~@body))))

(defn pmap
  "Like map, in the way that parallel-for is like for."
  [f coll & colls]
  (Door/runAll (apply map (fn [& args] #(apply f args)) coll colls)))

;; Ordered loops and futures

(defmacro ordered-for
  "Like for, but eager and on every core. Its vector, writes, commutes, sends, hooks and exception are
  those of running the elements in order, with no resolver to write. An element that read a ref too
  early runs again, so keep side effects in on-commit. An exception leaves the writes of the elements
  before it, and none of its own. Outside a transaction this starts one."
  {:style/indent 1}
  [bindings & body]
  (loops/ordered bindings body (forms/site &form)))

(defmacro submit
  "Starts body as a strongly ordered future in this transaction. It runs in parallel, yet the writes,
  value and exception of the transaction are those of running body here. Its exception is thrown by
  join, and its writes are then dropped. The commit includes it, joined or not, and it may be joined
  anywhere afterwards."
  {:style/indent 0}
  [& body]
  (forms/call `forms/submit nil `(fn* [] ~@body) (forms/site &form)))

(defmacro submit-with
  "Like submit, with options.

  :order   :strong (the default), or :weak: the future appears to run wholly before or wholly after
           the code from here to its join, and on a conflict only the future runs again
  :escape  for a weak future that is unjoined at the commit. With :detach (the default) it then
           commits by itself; with :defer, together with the first transaction to join it"
  {:style/indent 1}
  [opts & body]
  (forms/call `forms/submit opts `(fn* [] ~@body) (forms/site &form)))

;; Blocking, undoing and hooks

(defn retry
  "Gives up this attempt, and sleeps until a ref that it has read changes. Throws if it has read
  none. In or-else it gives up the alternative, in txcommatomic the block, and in a task it takes
  effect at the join."
  []
  (Stm/retry))

(defmacro or-else
  "Returns the value of the first alternative that does not retry. The writes of one that does are
  undone. If all do, this retries, and a change to what any of them read wakes it."
  {:style/indent 0}
  [& alternatives]
  `(Door/orElse ~(mapv (fn [form] `(fn* [] ~form)) alternatives)))

(defn timer
  "Returns a ref that holds false and becomes true after ms milliseconds, so that a timeout can be one
  alternative of or-else. It takes no thread, and an unreachable one is collected. If a transaction's
  body makes a timer and reads it, the body's next run gets the same one."
  [ms]
  (when-not (and (number? ms) (>= ms 0))
    (refuse "timer takes a number of milliseconds, 0 or more, but was given " (describe ms) "."))
  (.asRef (Stm/timer (Duration/ofNanos (Math/round (* 1e6 (double ms)))))))

(defmacro nested
  "Runs body so that it can fail by itself. If it throws, its writes, commutes, sends and hooks are
  undone, its reads still count, and the exception goes on. Outside a transaction this starts one."
  {:style/indent 0}
  [& body]
  `(Door/nested (fn* [] ~@body)))

(defn before-commit
  "Makes one outside effect, such as a database's commit, atomic with this transaction. Calls f at most
  once, with no arguments, when nothing but f can still stop the commit. If it throws, nothing is
  committed and the exception reaches the caller of dosync. f may do I/O, and may not touch refs.

  Transactions that write a common ref make their calls in commit order, and whoever uses a written
  ref during the call waits. A second before-commit in one transaction is refused."
  [f]
  (when-not (ifn? f)
    (refuse "before-commit takes a function of no arguments, but was given " (describe f)
            ". Write (before-commit #(...))."))
  (Stm/beforeCommit (fn [] (f))))

(defn on-commit
  "Calls f once, with no arguments, after the commit and outside the transaction. If it throws, the
  commit stands, the other hooks still run, and the first exception reaches the caller of dosync."
  [f]
  (when-not (ifn? f)
    (refuse "on-commit takes a function of no arguments, but was given " (describe f)
            ". Write (on-commit #(...))."))
  (Stm/onCommit (fn [] (f))))

;; Communicators

(defn txcomm
  "Makes a communicator: a ref whose writes other running transactions see at once. Use deref, ref-set
  and alter. A transaction that sees an uncommitted write commits only with or after the writer, and
  runs again if that aborts. Outside a transaction, deref gives the last committed value. The options
  are clojure.core/ref's."
  [x & options]
  (ref-options/configure (Door/communicator x) (ref-options/parse "txcomm" options)))

(defmacro txcommatomic
  "Runs body as a block whose communicator accesses are isolated, and whose writes to them are shown
  together when it ends. A retry in it waits for a communicator that it read, and then runs only the
  block again. If it throws, its writes are dropped. Outside a transaction this starts one."
  {:style/indent 0}
  [& body]
  `(Door/communicate (fn* [] ~@body)))

;; Partial aborts

(defmacro resumable
  "Like dosync, but a conflict resumes body from the latest checkpoint before its first stale read.
  The result is the same, unless it depends on state other than refs that body itself changes.

  Checkpoints are taken at each deref, ensure, alter, view, deref-in and alter-in that is written in
  body or in a defresumable that it calls, outside closures, try and binding; at most 20 are kept.
  None is taken while a local that is still needed holds something mutable, or an unrealized lazy seq
  or delay. Inside another transaction it is part of that one, and its checkpoints last until it returns."
  {:style/indent 0}
  [& body]
  (resumable/transaction &env `TxOptions/DEFAULT body))

(defmacro resumable-with
  "Like resumable, with the options of dosync-with."
  {:style/indent 1}
  [opts & body]
  (resumable/transaction &env (forms/call `options/transaction-options opts) body))

(defmacro defresumable
  "Like defn. Where resumable code calls the function by name, its reads are checkpoints too, and its
  recursion takes constant stack. Anywhere else it is a plain function."
  {:style/indent :defn
   :arglists '([name doc-string? attr-map? [params*] prepost-map? body]
               [name doc-string? attr-map? ([params*] prepost-map? body) + attr-map?])}
  [& definition]
  `(do ~(forms/loaded `resumable/definition)
       ~(resumable/definition (with-meta (cons `defn definition) (meta &form)))))

(defmacro checkpoint
  "Asks for a checkpoint here, and returns nil. Where a read would not be one, it does nothing."
  []
  (forms/loading (resumable/request)))

;; Drop-in use

(defn install!
  "Makes clojure.core/dosync and sync run on weft in all code compiled from now on, and
  clojure.core/ref make weft's refs. Code compiled earlier stays on Clojure's STM, and can share refs.
  Calling it again only changes the options.

  :isolation  :snapshot (the default, and what Clojure's STM gives) or :serializable
  :futures    if true, future, pmap, pcalls and pvalues fork tasks when called in a weft transaction,
              where the last three are eager. Outside one they are unchanged."
  ([]
   (install! nil))
  ([opts]
   (install/install! opts ref pmap)))

(defn uninstall!
  "Restores what install! replaced in clojure.core. A dosync compiled meanwhile stays on weft."
  []
  (install/uninstall!))
