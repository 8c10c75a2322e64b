(ns weft.support
  "Helpers for tests that force an interleaving. Every wait here throws after `patience-ms`."
  (:require
   [clojure.test.check :as check])
  (:import
   (java.lang.ref WeakReference)
   (java.util.concurrent CountDownLatch ExecutionException ForkJoinPool FutureTask TimeUnit TimeoutException)
   (java.util.concurrent.locks LockSupport)
   (java.util.logging Logger)))

(def ^Logger logger
  "Weft's log. It is kept off the console, since tests provoke its warnings by the hundred."
  (doto (Logger/getLogger "weft") (.setUseParentHandlers false)))

;; Properties

(def seed
  "The seed of generated cases: the system property weft.test.seed."
  (Long/getLong "weft.test.seed" 20240229))

(def scale
  "What multiplies the number of generated cases: the system property weft.test.scale."
  (Double/parseDouble (System/getProperty "weft.test.scale" "1")))

(defn scaled [n]
  (max 1 (long (* n scale))))

(defn counterexample
  "Checks a test.check property on n cases, scaled and seeded. Returns nil if it holds, else the seed
  and the smallest failing input. Use as (is (nil? (counterexample 100 property)))."
  [n property & options]
  (let [{:keys [pass? shrunk]} (apply check/quick-check (scaled n) property :seed seed options)]
    (when-not pass?
      {:seed seed :smallest (:smallest shrunk) :result (:result shrunk)})))

;; Threads

(def patience-ms
  "Long enough that only a hang reaches it, even on a busy machine: the system property
  weft.test.patience.ms."
  (Long/getLong "weft.test.patience.ms" 30000))

(defn start
  "Runs f on the thread that (make-thread runnable) returns unstarted. Returns a handle for `result`,
  whose :thread is that thread."
  [make-thread f]
  (let [outcome (FutureTask. ^Callable f)
        ^Thread thread (make-thread outcome)]
    (.start thread)
    {:thread thread :outcome outcome}))

(defn daemon [^Runnable runnable]
  (doto (Thread. runnable) (.setDaemon true)))

(def virtual
  "Like `daemon` for a virtual thread, or nil where the JDK has none."
  (when (<= 21 (.feature (Runtime/version)))
    (eval '(fn [runnable] (.unstarted (Thread/ofVirtual) ^Runnable runnable)))))

(defmacro spawn
  "Runs body on a new daemon thread, with no transaction and no dynamic bindings: so make assertions
  on its `result`, not in it."
  [& body]
  `(start daemon (fn [] ~@body)))

(defn result
  "Waits for a spawned thread, and returns its value or throws its exception as it is."
  ([handle]
   (result handle patience-ms))
  ([{:keys [^Thread thread ^FutureTask outcome]} ms]
   (try
     (.get outcome ms TimeUnit/MILLISECONDS)
     (catch ExecutionException e
       (throw (.getCause e)))
     (catch TimeoutException _
       (let [hung (doto (AssertionError. (str "Still running after " ms " ms, here:"))
                    (.setStackTrace (.getStackTrace thread)))]
         (.interrupt thread)
         (throw hung))))))

(defn done? [handle]
  (.isDone ^FutureTask (:outcome handle)))

(defn interrupt! [handle]
  (.interrupt ^Thread (:thread handle)))

(defmacro elsewhere
  "Runs body to its end on another thread: in a transaction, the way to commit a rival one."
  [& body]
  `(result (spawn ~@body)))

(defmacro with-deadline
  "Runs body on another thread with the caller's bindings, so `is` works, and throws if it hangs."
  [& body]
  `(result (start daemon (bound-fn [] ~@body))))

(defn- start-on-common-pool [f]
  (let [thread (promise)
        outcome (FutureTask. ^Callable (fn [] (deliver thread (Thread/currentThread)) (f)))]
    (.execute (ForkJoinPool/commonPool) outcome)
    {:thread (or (deref thread patience-ms nil) (throw (AssertionError. "The common pool is stuck.")))
     :outcome outcome}))

(def hosts
  "The kinds of thread that a program may call weft on. Each starts a function, and returns a handle."
  (cond-> {:plain #(start daemon %) :common-pool start-on-common-pool}
    virtual (assoc :virtual #(start virtual %))))

(def default-host
  "Where `deadline-fixture` runs tests: the system property weft.test.host."
  (let [host (keyword (System/getProperty "weft.test.host" "plain"))]
    (when-not (hosts host)
      (throw (IllegalArgumentException. (str "On this JDK, weft.test.host is one of " (mapv name (keys hosts))))))
    host))

(defn run-on
  "Runs a test on a host with the caller's bindings, and throws if it hangs."
  [host test]
  (result ((hosts host) (bound-fn* test)) (scaled (* 3 patience-ms))))

(defn deadline-fixture
  "For (use-fixtures :each deadline-fixture)."
  [test]
  (run-on default-host test))

(defn with-grace
  "Calls f while a stopped task that is blocked is left behind after ms, in place of two seconds."
  [ms f]
  (let [before (System/setProperty "weft.grace.ms" (str ms))]
    (try
      (f)
      (finally
        (if before (System/setProperty "weft.grace.ms" before) (System/clearProperty "weft.grace.ms"))))))

(defmacro thrown
  "Returns what body throws, or nil."
  [& body]
  `(try ~@body nil (catch Throwable e# e#)))

;; Waiting

(defn latch
  (^CountDownLatch [] (latch 1))
  (^CountDownLatch [n] (CountDownLatch. n)))

(defn open!
  "Counts the latch down by one."
  [^CountDownLatch latch]
  (.countDown latch))

(defn pass!
  "Waits, interruptibly, until the latch is open."
  [^CountDownLatch latch]
  (when-not (.await latch patience-ms TimeUnit/MILLISECONDS)
    (throw (AssertionError. "A latch was never opened."))))

(defn opens-within?
  "Waits, interruptibly, for at most ms, and tells whether the latch is open."
  [^CountDownLatch latch ms]
  (.await latch (long ms) TimeUnit/MILLISECONDS))

(defn open? [^CountDownLatch latch]
  (zero? (.getCount latch)))

(defn meet!
  "Counts the latch down, and waits for the others to."
  [latch]
  (open! latch)
  (pass! latch))

(defn wait-until
  "Polls until (condition) is truthy, and returns that value."
  [condition]
  (let [deadline (+ (System/nanoTime) (* patience-ms 1000000))]
    (loop []
      (or (condition)
          (when (pos? (- (System/nanoTime) deadline))
            (throw (AssertionError. "A condition never came true.")))
          (do (LockSupport/parkNanos 200000) (recur))))))

(defn waiting?
  "Whether the thread is doing anything but run."
  [^Thread thread]
  (not= Thread$State/RUNNABLE (.getState thread)))

(defn parked
  "Waits until a spawned thread sleeps, for whatever reason, and returns the handle. Throws if it ends
  instead."
  [{:keys [^Thread thread] :as handle}]
  (wait-until #(or (#{Thread$State/WAITING Thread$State/TIMED_WAITING} (.getState thread))
                   (done? handle)))
  (when (done? handle)
    (throw (AssertionError. (str "Expected to wait, but returned " (pr-str (result handle))))))
  handle)

(defn first-time?
  "Counts a run in the atom `runs`, which starts at 0, and tells whether it is the first."
  [runs]
  (= 1 (swap! runs inc)))

(defn collected?
  "Whether a few garbage collections clear all these weak references."
  [& references]
  (boolean (some (fn [pause]
                   (System/gc)
                   (or (not-any? #(.get ^WeakReference %) references)
                       (Thread/sleep (long pause))))
                 [1 10 50 200 500 1000 0])))
