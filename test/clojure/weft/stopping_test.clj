(ns weft.stopping-test
  "Stopping an attempt or a task damages no value that it shares with the rest of the program."
  (:require
   [clojure.java.io :as io]
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f]
   [weft.support :as s])
  (:import
   (java.nio ByteBuffer)
   (java.nio.channels FileChannel)
   (java.nio.file OpenOption StandardOpenOption)
   (weft TxInterruptedException)))

(use-fixtures :each s/deadline-fixture)

(def short-grace-ms 10)

(defn- five-byte-file ^FileChannel []
  (let [file (doto (java.io.File/createTempFile "weft" ".txt") (spit "12345"))]
    (FileChannel/open (.toPath (io/file file))
                      (into-array OpenOption [StandardOpenOption/READ StandardOpenOption/DELETE_ON_CLOSE]))))

(def shared-values
  "Things that an interrupt breaks for good. Each takes a function to call halfway through its first
  use, and returns a :measure that gives 5 while the thing is whole."
  {"a lazy seq" (fn [pause]
                  (let [rows (map #(do (when (= 2 %) (pause)) %) (list 0 1 2 3 4))]
                    {:measure #(count rows)}))
   "a delay" (fn [pause]
               (let [size (delay (pause) 5)]
                 {:measure #(deref size)}))
   "a FileChannel" (fn [pause]
                     (let [channel (five-byte-file)]
                       {:measure (fn []
                                   (try (pause) (catch InterruptedException _ (.interrupt (Thread/currentThread))))
                                   (.read channel (ByteBuffer/allocate 8) 0))
                        :close #(.close channel)}))})

(defn- or-error [f]
  (try (f) (catch Exception e (class e))))

(defn- stopped-by-a-conflict [start]
  (fn [{:keys [work await-work stopping go-on]}]
    (let [runs (atom 0)]
      (w/dosync
        (when (s/first-time? runs)
          (start work)
          (await-work)
          (stopping f/lose!))
        (go-on)))))

(def stops
  "Transactions that start (work) beside the body, (await-work), stop it within (stopping f), and then
  return (go-on)."
  {"a conflict" (stopped-by-a-conflict #(w/fork (%)))
   "a conflict, in a subtask" (stopped-by-a-conflict #(w/fork @(w/fork (%))))
   "a conflict, in a strong future" (stopped-by-a-conflict #(w/submit (%)))
   "a conflict, in a weak future" (stopped-by-a-conflict #(w/submit-with {:order :weak} (%)))
   "a sibling's conflict" (fn [{:keys [work await-work stopping go-on]}]
                            (let [runs (atom 0)]
                              (w/dosync
                                (when (s/first-time? runs)
                                  (let [task (w/fork (work))]
                                    (await-work)
                                    (w/fork (stopping f/lose!))
                                    @task))
                                (go-on))))
   "retry" (fn [{:keys [work await-work stopping go-on]}]
             (let [ready (w/ref 0)]
               (w/dosync
                 (when (zero? @ready)
                   (w/fork (work))
                   (await-work)
                   (f/rival! ready)
                   (stopping w/retry))
                 (go-on))))
   "or-else" (fn [{:keys [work await-work stopping go-on]}]
               (w/dosync (w/or-else (do (w/fork (work)) (await-work) (stopping w/retry))
                                    (go-on))))
   "a partial abort" (fn [{:keys [work await-work stopping go-on]}]
                       (let [runs (atom 0)
                             kept (w/ref 0)
                             lose-once #(when (s/first-time? runs)
                                          (w/fork (work))
                                          (await-work)
                                          (stopping (fn []
                                                      (let [[early late] (repeatedly 2 (fn [] (w/ref 0 :max-history 0)))]
                                                        @early
                                                        (f/rival! early late)
                                                        @late))))]
                         (w/resumable (alter kept inc) (w/checkpoint) (lose-once) (go-on))))
   "its parent's exception" (fn [{:keys [work await-work stopping go-on]}]
                              (w/dosync
                                (try @(w/fork (w/fork (work)) (await-work) (stopping #(/ 0)))
                                     (catch ArithmeticException _))
                                (go-on)))})

(def stops-that-wait
  "Like `stops`, where the work may be on the body's own thread, and so cannot be left behind."
  {"an earlier element's exception"
   (fn [{:keys [work await-work stopping go-on]}]
     (w/dosync
       (try (w/pmap #(%) [(fn [] (await-work) (stopping #(/ 0))) work])
            (catch ArithmeticException _))
       (go-on)))

   "a conflict in another element"
   (fn [{:keys [work await-work stopping go-on]}]
     (let [runs (atom 0)]
       (w/dosync
         (when (s/first-time? runs)
           (w/pmap #(%) [(fn [] (await-work) (stopping f/lose!)) work]))
         (go-on))))

   "an earlier future's write"
   (fn [{:keys [work await-work stopping go-on]}]
     (let [r (w/ref 0)]
       (w/dosync
         (w/submit (await-work) (stopping #(ref-set r 1)))
         @(w/submit (when (zero? @r) (work)))
         (go-on))))})

(defn- measures
  "Stops a task in the middle of a shared value, and returns its measure in the transaction and after.
  If left-behind?, the task stays blocked until the transaction has gone on without it. If not, it is
  let go as soon as the transaction waits for it."
  [stop make-value left-behind?]
  (let [[inside gate stopped left] (repeatedly s/latch)
        {:keys [measure close]} (make-value #(do (s/open! inside) (s/pass! gate)))
        transaction (s/spawn
                      (stop {:work #(try (measure) (finally (s/open! left)))
                             :await-work #(s/pass! inside)
                             :stopping #(try (%) (finally (s/open! stopped)))
                             :go-on #(do (s/open! gate) (s/pass! left) (or-error measure))}))]
    (try
      (when-not left-behind?
        (s/pass! stopped)
        (s/wait-until #(s/waiting? (:thread transaction)))
        (s/opens-within? left 5) ; An interrupt would end this wait early.
        (s/open! gate))
      [(s/result transaction) (or-error measure)]
      (finally (when close (close))))))

(deftest a-stopped-task-finishes-with-a-shared-value
  (doseq [[cause stop] (merge stops stops-that-wait)
          [value make-value] shared-values]
    (is (= [5 5] (measures stop make-value false)) (str value ", stopped by " cause))))

(deftest a-task-that-is-left-behind-finishes-with-a-shared-value
  (s/with-grace short-grace-ms
    #(doseq [[cause stop] stops
             [value make-value] shared-values]
       (is (= [5 5] (measures stop make-value true)) (str value ", stopped by " cause)))))

(defn- committed-value
  "Reads r from outside the transaction, whatever interrupts arrive meanwhile."
  [r]
  (let [reader (s/spawn @r)]
    (while (not (s/done? reader)) (Thread/yield))
    (s/result reader)))

(deftest a-task-that-waits-for-ever-is-interrupted-once-the-outcome-is-settled
  (s/with-grace short-grace-ms
    (fn []
      (doseq [[cause stop] stops
              :let [inside (s/latch) out (w/ref :uncommitted) seen (promise)]]
        (stop {:work #(try (s/open! inside)
                           @(promise)
                           (catch InterruptedException _ (deliver seen (committed-value out))))
               :await-work #(s/pass! inside)
               :stopping #(%)
               :go-on #(ref-set out :committed)})
        (is (= :committed (deref seen 0 :still-running)) (str "stopped by " cause))
        (is (not (Thread/interrupted)))))))

(deftest a-task-may-wait-for-a-promise-from-a-body-that-has-lost
  (s/with-grace short-grace-ms
    (fn []
      (doseq [start [#(w/fork (%)) #(w/submit (%)) #(w/submit-with {:order :weak} (%))]
              :let [out (w/ref 0) runs (atom 0) running (atom 0)]]
        (w/dosync
          (let [amount (promise)
                started (s/latch)
                task (start #(try (swap! running inc)
                                  (s/open! started)
                                  (alter out + @amount)
                                  (finally (swap! running dec))))]
            (s/opens-within? started 1000)
            (when (<= (swap! runs inc) 2) (f/lose!))
            (deliver amount 7)
            @task))
        (is (= [7 0] [@out @running]))))))

(deftest a-body-may-wait-for-a-promise-from-a-task-that-was-stopped
  (s/with-grace short-grace-ms
    (fn []
      (doseq [[waiter wait] {"the body" deref
                             "a task" #(deref (w/fork @%))
                             "an element" #(first (w/pmap deref [% %]))}
              :let [out (w/ref 0) runs (atom 0)]]
        (testing waiter
          (w/dosync
            (let [amount (promise)
                  task (w/fork (when (s/first-time? runs) (f/lose!)) (deliver amount 7))]
              (alter out + (wait amount))
              @task))
          (is (= 7 @out))
          (is (not (Thread/interrupted)) "The engine's own interrupt is cleared."))))))

(def well-within-the-grace-ms 400)

(defn- lose-in-a-task
  "Returns once a task has lost the attempt, which the body has yet to notice."
  []
  (let [lost (s/latch)
        task (w/fork (try (f/lose!) (finally (s/open! lost))))]
    (s/pass! lost)
    task))

(deftest a-body-whose-task-has-lost-finishes-with-a-shared-value
  (let [run (fn [make-value]
              (let [runs (atom 0)
                    pauses (atom 0)
                    {:keys [measure close]} (make-value #(when (s/first-time? pauses)
                                                           (s/opens-within? (s/latch) well-within-the-grace-ms)))]
                (try
                  (w/dosync (when (s/first-time? runs) (lose-in-a-task)) (or-error measure))
                  (finally (when close (close))))))]
    (doseq [[value outcome] (update-vals shared-values #(s/spawn (run %)))]
      (is (= 5 (s/result outcome)) value))))

(deftest the-users-interrupt-survives-a-conflict
  (let [interrupt! #(.interrupt (Thread/currentThread))
        compute! (fn []
                   (let [end (+ (System/nanoTime) (* well-within-the-grace-ms 1000000))]
                     (while (and (< (System/nanoTime) end) (not (.isInterrupted (Thread/currentThread))))
                       (Thread/yield))))]
    (doseq [[moment first-run] {"before the loss" #(let [task (w/fork @(promise))]
                                                     (try (f/lose!) (finally (interrupt!)))
                                                     @task)
                                "just after it" #(let [task (lose-in-a-task)] (interrupt!) @task)
                                "long after it" #(let [task (lose-in-a-task)] (compute!) (interrupt!) @task)}
            :let [never (w/ref false) runs (atom 0)]]
      (is (= [TxInterruptedException true]
             (s/with-grace short-grace-ms
               #(s/elsewhere
                  [(class (s/thrown (w/dosync-with {:timeout-ms (quot s/patience-ms 2)}
                                      (when (s/first-time? runs) (first-run))
                                      (or @never (w/retry)))))
                   (Thread/interrupted)])))
          moment))))
