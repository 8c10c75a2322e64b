(ns weft.together.features
  "Each feature in two roles: as a place where other code runs, and as code that runs in such a place."
  (:require
   [weft.core :as w]
   [weft.support :as s])
  (:import
   (weft TxTimeoutException)))

(defn- once
  "A function that calls f on another thread the first time, and waits for it."
  [f]
  (let [started (delay (s/spawn (f)))]
    #(s/result @started)))

(defn- wait-for
  "Retries until another thread, which the first retry starts, has opened the gate."
  [gate]
  (let [open (once #(w/dosync (ref-set gate true)))]
    #(when-not @gate (open) (w/retry))))

(defn- conflict
  "Adds 1 to r. In between its read and its write, a rival of that engine adds 100, once."
  [r engine]
  (let [rival (once #(if (= :core engine) (dosync (alter r + 100)) (w/dosync (alter r + 100))))]
    #(alter r (fn [n] (rival) (inc n)))))

(def ^:private planned (ex-info "Planned." {}))

(defn- failing
  "Calls (f fail), and catches what (fail) throws."
  [f]
  (try
    (f #(throw planned))
    (catch Exception e (when-not (identical? planned e) (throw e)))))

(defn- await-timer []
  (when-not @(w/timer 1) (w/retry)))

(def uses
  "For each feature, a function that makes {:use f, :effect g}. In a transaction, (f) uses the feature
  and returns :done. Afterwards, (g) counts how often that was committed."
  (let [counting (fn [use] (fn [] (let [n (w/ref 0)] {:use #(do (use n) :done) :effect #(deref n)})))
        contested (fn [engine use]
                    (fn [] (let [n (w/ref 0) add (conflict n engine)]
                             {:use #(do (use add) :done) :effect #(mod @n 100)})))]
    {:tasks (counting (fn [n] (w/parallel-for [i [0 1]] (when (zero? i) @(w/fork (alter n inc))))))
     :ordered (counting (fn [n] (w/ordered-for [amount [3 -1 -1]] (alter n + amount))))
     :strong (counting (fn [n] (w/submit (alter n + 2)) @(w/submit (alter n dec))))
     :weak (counting (fn [n] (let [f (w/submit-with {:order :weak} (alter n + 2))] (alter n dec) @f)))
     :resumable (let [other (w/ref 0)]
                  (contested :weft (fn [add] (w/resumable @other (w/checkpoint) (add)))))
     :communicators (fn [] (let [c (w/txcomm 0)]
                             {:use #(do (w/txcommatomic (alter c inc)) :done) :effect #(deref c)}))
     :retry (fn [] (let [n (w/ref 0) wait (wait-for (w/ref false))]
                     {:use #(do (alter n inc) (wait) :done) :effect #(deref n)}))
     :or-else (counting (fn [n] (w/or-else (do (alter n + 10) (w/retry)) (alter n inc))))
     :timer (counting (fn [n] (alter n inc) (await-timer)))
     :nested (counting (fn [n] (failing #(w/nested (alter n + 10) (%))) (w/nested (alter n inc))))
     :before-commit (fn [] (let [n (atom 0)]
                             {:use #(do (w/before-commit (fn [] (swap! n inc))) :done) :effect #(deref n)}))
     :keys (fn [] (let [m (w/ref {:n 0})
                        rival (once #(w/dosync (w/ref-set-in m [:other] 1)))]
                    {:use #(do (w/alter-in m [:n] + 3) (rival) (w/alter-in m [:n] - 2) :done)
                     :effect #(:n @m)}))
     :hooks (fn [] (let [n (atom 0)]
                     {:use #(do (w/on-commit (fn [] (swap! n inc))) :done) :effect #(deref n)}))
     :timeouts (counting (fn [n] (w/dosync-with {:timeout-ms s/patience-ms} (alter n inc))))
     :core (contested :core (fn [add] (dosync (add))))}))

(defn- in-task [start]
  (fn [options body]
    (w/dosync-with options (w/join (start body)))))

(def places
  "For each feature, a function that runs (body) in it, in a transaction with some options, and returns
  the value. Where the feature can undo or repeat code, it is made to."
  {:tasks (in-task #(w/fork (%)))
   :ordered (fn [options body]
              (w/dosync-with options
                (let [started (s/latch)]
                  (peek (w/ordered-for [is-first [true false]]
                          (if is-first
                            (s/opens-within? started 200)
                            (do (s/open! started) (body))))))))
   :strong (in-task #(do (w/submit) (w/submit (%))))
   :weak (in-task #(w/submit-with {:order :weak} (%)))
   :resumable (fn [options body]
                (let [other (w/ref 0) add (conflict (w/ref 0) :weft)]
                  (w/resumable-with options
                    @other
                    (w/checkpoint)
                    (let [value (body)] (w/checkpoint) (add) value))))
   :communicators (fn [options body]
                    (let [c (w/txcomm 0)]
                      (w/dosync-with options (w/txcommatomic (alter c inc) (body)))))
   :retry (fn [options body]
            (let [wait (wait-for (w/ref false))]
              (w/dosync-with options (let [value (body)] (wait) value))))
   :or-else (fn [options body]
              (w/dosync-with options (w/or-else (do (body) (w/retry)) (body))))
   :timer (fn [options body]
            (w/dosync-with options (let [value (body)] (await-timer) value)))
   :nested (fn [options body]
             (w/dosync-with options (failing #(w/nested (body) (%))) (w/nested (body))))
   :before-commit (fn [options body]
                    (let [run #(w/dosync-with options (w/before-commit %) (body))]
                      (failing run)
                      (run (fn []))))
   :keys (fn [options body]
           (let [m (w/ref {:n 0})
                 rival (once #(w/dosync (w/ref-set-in m [:n] 1)))]
             (w/dosync-with options (w/alter-in m [:n] (fn [_] (let [value (body)] (rival) value))))))
   :hooks (fn [options body]
            (let [value (promise)]
              (w/dosync (w/on-commit #(deliver value (w/dosync-with options (body)))))
              (deref value 0 :never-ran)))
   :timeouts (fn [options body]
               (let [never (w/ref false)]
                 (try
                   (w/dosync-with {:timeout-ms 30} (body) @never (w/retry))
                   (catch TxTimeoutException _
                     (w/dosync-with (merge {:timeout-ms s/patience-ms} options) (body))))))
   :core (fn [options body]
           (let [add (conflict (w/ref 0) :core)]
             (w/dosync-with options (dosync (let [value (body)] (add) value)))))})
