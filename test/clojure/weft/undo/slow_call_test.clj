(ns weft.undo.slow-call-test
  "What happens to others, and to the transaction itself, while a before-commit function runs."
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.comm :as comm]
   [weft.core :as w]
   [weft.support :as s])
  (:import
   (java.lang.management ManagementFactory)
   (weft TxInterruptedException TxTimeoutException)
   (weft.faults Residue)))

(use-fixtures :each s/deadline-fixture)

(def ^:private failure (ex-info "Planned." {}))

(defn- in-call
  "Starts a transaction, and returns once it is in its call. That lasts until `end-call!`."
  ([body]
   (in-call {} body))
  ([opts body]
   (let [entered (s/latch)
         verdict (promise)
         call #(do (s/open! entered) (some-> (deref verdict s/patience-ms failure) throw))
         tx (s/spawn (w/dosync-with opts (w/before-commit call) (body)))]
     (s/pass! entered)
     (assoc tx :verdict verdict))))

(defn- end-call!
  "Lets the call return or throw, and returns the transaction's value or exception."
  [tx verdict]
  (deliver (:verdict tx) verdict)
  (try (s/result tx) (catch Throwable t t)))

(defn- let-pass
  "Lets that much time go by, for what can only be seen not to happen."
  [ms]
  (w/dosync (when-not @(w/timer ms) (w/retry))))

(defn- times-parked [{:keys [^Thread thread]}]
  (.getWaitedCount (.getThreadInfo (ManagementFactory/getThreadMXBean) (.getId thread))))

(def ^:private users
  "Each uses a ref, and calls (run) once an attempt."
  {:deref (fn [r run] (run) @r)
   :interrupted-deref (fn [r run] (run) (.interrupt (Thread/currentThread)) @r (assert (Thread/interrupted)))
   :read (fn [r run] (w/dosync (run) @r))
   :alter (fn [r run] (w/dosync (run) (alter r inc)))
   :blind-write (fn [r run] (w/dosync (run) (ref-set r 5)))
   :snapshot-write (fn [r run] (w/dosync-with {:isolation :snapshot} (run) (ref-set r 5)))
   :commute (fn [r run] (w/dosync (run) (commute r inc)))
   :resumable (fn [r run] (w/resumable (w/checkpoint) (run) (ref-set r 5)))
   :validator (fn [r run] (let [own (w/ref 0 :validator #(or (zero? %) @r))] (w/dosync (run) (alter own inc))))
   :core-read (fn [r run] (dosync (run) @r))
   :core-ensure (fn [r run] (dosync (run) (ensure r)))
   :core-alter (fn [r run] (dosync (run) (alter r inc)))
   :core-commute (fn [r run] (dosync (run) (commute r inc)))})

(deftest those-who-meet-the-locks-sleep-until-the-call-ends
  (let [cases (vec (for [[kind use] users, make [ref w/ref]] {:kind kind :use use :r (make 0) :runs (atom 0)}))
        tx (in-call #(doseq [{:keys [r]} cases] (alter r inc)))
        waiters (mapv (fn [{:keys [use r runs]}] (s/spawn (use r #(swap! runs inc)))) cases)]
    (run! s/parked waiters)
    (let [start (System/nanoTime)
          _ (let-pass 150)
          parks (mapv times-parked waiters)]
      (is (not-any? s/done? waiters))
      (end-call! tx nil)
      (run! s/result waiters)
      (doseq [[{:keys [kind runs]} parked] (map vector cases parks)
              :let [tenths (/ (- (System/nanoTime) start) 1e8)]]
        (testing kind
          (is (< parked (+ 100 (* 10 tenths))))
          ;; Clojure's STM retries by itself after 100 ms at a lock.
          (is (<= @runs (if (#{:core-alter :core-commute} kind) (+ 3 tenths) 3))))))))

(deftest a-reader-sees-the-outcome
  (doseq [[verdict expected] {nil 1, failure 0}]
    (let [r (w/ref 0)
          tx (in-call #(alter r inc))
          readers [(s/parked (s/spawn @r)) (s/parked (s/spawn (w/dosync @r)))]]
      (end-call! tx verdict)
      (is (= [expected expected] (map s/result readers))))))

(deftest a-ref-that-it-only-read-is-free
  (let [[seen written] [(w/ref 0) (w/ref 0)]
        tx (in-call #(ref-set written (inc @seen)))]
    (is (= 1 (s/elsewhere (w/dosync (w/before-commit +) (alter seen inc)))))
    (is (= 1 (end-call! tx nil)))))

(deftest a-sleeper-wakes-only-if-the-commit-stands
  (let [r (w/ref 0)
        runs (atom 0)
        sleeper (s/spawn (w/dosync (swap! runs inc) (if (zero? @r) (w/retry) @r)))]
    (s/wait-until #(Residue/hasWaiter r))
    (end-call! (in-call #(alter r inc)) failure)
    (end-call! (in-call #(alter r + 2)) nil)
    (is (= [2 2] [(s/result sleeper) @runs]))))

(deftest a-waiter-keeps-its-timeout-and-can-be-interrupted
  (let [r (w/ref 0)
        tx (in-call #(alter r inc))]
    (doseq [use [deref #(ref-set % 5) #(commute % inc)]]
      (is (thrown? TxTimeoutException (w/dosync-with {:timeout-ms 5} (use r))))
      (let [waiter (s/parked (s/spawn (w/dosync (use r))))]
        (s/interrupt! waiter)
        (is (thrown? TxInterruptedException (s/result waiter)))))
    (is (= 1 (end-call! tx nil)))))

(deftest a-waiter-keeps-its-priority
  (let [[bait r] [(w/ref 0) (w/ref 0)]
        tx (in-call #(alter r inc))
        has-priority (s/latch)
        holder (s/spawn (w/dosync
                          (alter bait inc)
                          (if (Residue/isClaimed bait)
                            (do (s/open! has-priority) @r)
                            (s/elsewhere (w/dosync (alter bait identity))))))
        _ (s/pass! has-priority)
        _ (s/parked holder)
        rival (s/parked (s/spawn (w/dosync (alter bait * 10))))]
    (let-pass 40)
    (end-call! tx nil)
    (is (= [1 10] [(s/result holder) (s/result rival)]))))

(deftest one-call-after-another-starves-nobody
  (doseq [make [ref w/ref]]
    (let [r (make 0)
          stop (s/latch)
          calls (atom 0)
          call #(do (swap! calls inc) (s/opens-within? stop 3))
          caller (s/spawn (while (not (s/open? stop)) (w/dosync (commute r inc) (w/before-commit call))))]
      (doseq [[kind use] users]
        (let [before @calls]
          (s/wait-until #(< before @calls))
          (is (> 100 (s/elsewhere (let [start @calls] (use r +) (- @calls start)))) kind)))
      (s/open! stop)
      (s/result caller))))

(deftest a-timeout-neither-cuts-the-call-short-nor-changes-its-outcome
  ;; With a task, the timeout has an alarm, which interrupts a root that overstays it by 200 ms.
  (let [start #(let [r (w/ref 0)] (assoc (in-call {:timeout-ms 250} (fn [] @(w/fork (alter r inc)))) :r r))
        [kept refused] [(start) (start)]]
    (let-pass 500)
    (is (= [1 1] [(end-call! kept nil) @(:r kept)]))
    (is (= [failure 0] [(end-call! refused failure) @(:r refused)]))))

(deftest an-interrupt-once-it-has-returned-stays-set-and-undoes-nothing
  (let [r (w/ref 0)]
    (is (= [1 true] (s/elsewhere [(w/dosync (w/before-commit #(.interrupt (Thread/currentThread)))
                                            @(w/fork (alter r inc)))
                                  (Thread/interrupted)])))
    (is (= 1 @r))))

;; Groups

(deftest a-cooperator-cannot-leave-during-the-call
  (doseq [verdict [nil failure]]
    (let [e (comm/exchanger)
          r (w/ref 0)
          partner (s/spawn [(s/thrown (w/dosync (comm/exchange! e 0) (alter r inc))) (Thread/interrupted)])
          tx (in-call #(comm/exchange! e 0))]
      (s/interrupt! partner)
      (let-pass 10)
      (is (not (s/done? partner)))
      (end-call! tx verdict)
      (is (= (if verdict [TxInterruptedException true 0] [nil true 1])
             (conj (update (s/result partner) 0 type) @r))))))

(deftest other-cooperators-go-on-during-the-call
  (doseq [[verdict expected] {nil 1, failure 0}]
    (let [[seen written] [(w/txcomm 0) (w/txcomm 0)]
          tx (in-call #(ref-set written (inc @seen)))
          dependent (s/parked (s/spawn (w/dosync @written)))]
      (is (= 1 (s/elsewhere (w/dosync (alter seen inc)))) "and overwriting what it read does not abort it")
      (is (= (or verdict 1) (end-call! tx verdict)))
      (is (= [expected expected] [(s/result dependent) @written])))))

(deftest a-cooperator-that-would-have-to-come-first-cannot-commit-during-the-call
  ;; Each reads what the other writes, so both committing as they are would be write skew.
  (let [[x y] [(w/txcomm 0) (w/txcomm 0)]
        [has-read go] [(s/latch) (s/latch)]
        runs-past-go (atom 0)
        rival (s/spawn (w/dosync (let [seen @x]
                                   (s/open! has-read)
                                   (s/pass! go)
                                   (swap! runs-past-go inc)
                                   (ref-set y (inc seen)))))
        _ (s/pass! has-read)
        tx (in-call #(ref-set x (inc @y)))]
    (s/open! go)
    (s/wait-until #(pos? @runs-past-go))
    (s/parked rival)
    (end-call! tx nil)
    (is (= [2 1 2] [(s/result rival) @x @y]))))
