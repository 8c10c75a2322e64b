(ns weft.communicators.together-test
  "Communicators with tasks, futures, partial aborts, or-else, timeouts and interrupts."
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.comm :as comm]
   [weft.communicators.stage :refer [await-value fail! finish! handshake! held launch release! seen waiting!]]
   [weft.core :as w]
   [weft.stats :as stats]
   [weft.support :as s])
  (:import
   (weft TxInterruptedException TxTimeoutException)))

(use-fixtures :each s/deadline-fixture)

;; Tasks

(deftest tasks-share-their-transactions-communicators
  (let [c (w/txcomm 0)]
    (is (= (range 1 51) (sort (w/dosync (w/parallel-for [_ (range 50)] (alter c inc))))))
    (is (= 50 @c))))

(deftest tasks-of-one-transaction-can-cooperate
  (let [e (comm/exchanger)]
    (is (= [:b :a] (w/dosync (w/parallel-for [x [:a :b]] (comm/exchange! e x)))))))

(deftest a-tasks-access-makes-its-transaction-depend
  (let [c (w/txcomm 0)
        writer (held (ref-set c 1))
        reader (waiting! (held @(w/fork @c)))]
    (fail! writer)
    (is (= 0 (s/result reader)))
    (is (= [1 0] (seen reader)))))

(deftest a-published-write-survives-a-task-that-fails
  (let [c (w/txcomm 0)
        r (ref 0)]
    (w/dosync (s/thrown @(w/fork (alter c inc) (alter r inc) (throw (ex-info "no" {})))))
    (is (= [1 0] [@c @r]))))

(deftest a-block-may-fork-tasks-that-use-only-refs
  (let [c (w/txcomm 1)
        r (ref 0)]
    (is (= 3 (w/txcommatomic (ref-set c (+ @c @(w/fork (alter r + 2)))))))
    (is (thrown-with-msg? IllegalStateException #"communicator.*fork.*txcommatomic"
                          (w/txcommatomic @(w/fork @c))))))

(deftest a-dropped-tasks-offer-is-never-committed-or-met
  (doseq [afterwards [(constantly nil) #(comm/exchange! % :root)]]
    (let [e (comm/exchanger)
          thread (promise)
          asleep? #(some (comp #{@thread} :thread) (:waiting (stats/dump)))
          child (promise)]
      (is (thrown-with-msg?
            IllegalStateException #"exchange!.*task that is dropped"
            (w/dosync
              (s/thrown
                @(w/fork
                   (deliver child (w/fork
                                    (deliver thread (Thread/currentThread))
                                    (comm/exchange! e :orphan)))
                   (s/wait-until asleep?)
                   (throw (ex-info "no" {}))))
              (s/wait-until #(not (asleep?)))
              (s/wait-until #(realized? @child))
              (afterwards e))))
      (let [other (s/spawn (comm/exchange! e :a))]
        (is (= [:a :b] [(comm/exchange! e :b) (s/result other)]))))))

;; Futures

(deftest a-future-cannot-communicate
  (let [c (w/txcomm 0)]
    (doseq [order [:strong :weak]
            use [#(deref c) #(ref-set c 1) #(w/txcommatomic 1) #(deref (w/fork @c))]]
      (is (thrown-with-msg? IllegalStateException #"communicator.*submit"
                            (w/dosync (w/join (w/submit-with {:order order} (use)))))))
    (is (= 0 @c))))

(deftest a-continuation-publishes-nothing-speculative
  (let [c (w/txcomm [])
        r (ref 0)]
    (w/dosync
      (w/submit (alter r inc))
      (alter c conj @r))
    (is (= [1] @c))))

;; Partial aborts

(deftest no-partial-abort-goes-back-past-an-access
  (doseq [[communicates? whole-runs] [[false 1] [true 2]]]
    (let [c (w/txcomm 0)
          [early late out] (repeatedly #(ref 0))
          [starts ends] (repeatedly #(atom 0))
          interfere #(when (s/first-time? ends) (s/elsewhere (dosync (alter late inc))))]
      (w/resumable
        (swap! starts inc)
        (let [base @early]
          (w/checkpoint)
          (let [value @late]
            (when communicates? (alter c inc))
            (interfere)
            (ref-set out (+ base value)))))
      (is (= [whole-runs 2 1 (if communicates? 1 0)] [@starts @ends @out @c])))))

;; or-else

(deftest or-else-in-a-block-selects
  (let [[x y] (repeatedly #(w/txcomm nil))
        tried (w/txcomm 0)
        select #(w/txcommatomic (w/or-else (do (alter tried inc) (or @x (w/retry)))
                                           (or @y (w/retry))))
        waiter (s/parked (s/spawn (select)))]
    (w/dosync (ref-set y :y))
    (is (= [:y 0] [(s/result waiter) @tried]))
    (w/dosync (ref-set x :x))
    (is (= [:x 1] [(select) @tried]))))

(deftest a-block-under-or-else-waits-where-it-is
  (let [c (w/txcomm nil)
        waiter (s/parked (s/spawn (w/dosync (w/or-else (await-value c some?) :second))))]
    (w/dosync (ref-set c :first))
    (is (= :first (s/result waiter)))))

(deftest an-alternative-that-published-cannot-be-abandoned
  (let [c (w/txcomm 0)]
    (doseq [use [#(deref c) #(alter c inc) #(deref (w/fork (alter c inc)))]]
      (is (thrown-with-msg? IllegalStateException #"communicator.*or-else"
                            (w/dosync (w/or-else (do (use) (w/retry)) :second)))))
    (is (= 0 @c (w/dosync @c)))
    (is (= :second (w/dosync (alter c inc) (w/or-else (w/retry) :second))) "an earlier one is fine")))

;; Every kind of wait, ended in every way

(defn- waits
  "Each kind of wait to a function that, in a transaction, waits in that way until `blocker` ends."
  [blocker]
  {"block" #(await-value (w/txcomm nil) some?)
   "block in a task" #(deref (w/fork (await-value (w/txcomm nil) some?)))
   "commit" #(deref blocker)
   "exception" #(throw (ex-info (str "saw " @blocker) {}))
   "exchange" #(comm/exchange! (comm/exchanger) 1)
   "take" #(comm/take! (comm/queue))
   "put" #(doto (comm/queue 1) (comm/put! 1) (comm/put! 2))
   "rendezvous put" #(comm/put! (comm/queue 0) 1)
   "rendezvous take" #(comm/take! (comm/queue 0))
   "barrier" #(comm/await! (comm/barrier 3))})

(defn- for-each-wait [check]
  (let [blocker (w/txcomm 0)
        holder (held (ref-set blocker 1))]
    (doseq [[kind wait] (waits blocker)
            :let [c (w/txcomm 0)
                  r (ref 0)]]
      (testing kind
        (check #(do (alter r inc) (alter c inc) (wait)))
        (is (= [0 0] (w/dosync [@c @r])))))
    (finish! holder)))

(deftest a-timeout-ends-every-wait
  (for-each-wait
    (fn [body]
      (is (thrown? TxTimeoutException (w/dosync-with {:timeout-ms 20} (body)))))))

(deftest an-interrupt-ends-every-wait
  (for-each-wait
    (fn [body]
      (let [waiter (s/spawn [(class (s/thrown (w/dosync (body)))) (Thread/interrupted)])]
        (s/interrupt! (s/parked waiter))
        (is (= [TxInterruptedException true] (s/result waiter)))))))

(deftest an-abort-upstream-ends-every-wait
  (for-each-wait
    (fn [body]
      (let [source (w/txcomm false)
            writer (held (ref-set source true))
            waiter (s/parked (s/spawn (w/dosync (if @source (body) :ran-again))))]
        (fail! writer)
        (is (= :ran-again (s/result waiter)))))))

(deftest a-members-timeout-is-its-own
  (let [[x y] (repeatedly #(w/txcomm false))
        slow (ref 0)
        patient (launch #(do (handshake! x y) :patient))
        hasty (launch {:timeout-ms 500}
                      #(do @(w/fork (handshake! y x)) (ref-set slow 1)))]
    ;; A validator holds up the commit that the hasty one leads until its time has run out.
    (set-validator! slow #(or (zero? %) (do (s/thrown (Thread/sleep 1000)) true)))
    (s/wait-until #(or (s/done? hasty) (seq (seen patient))))
    (when-not (s/done? hasty)
      (waiting! patient))
    (release! patient)
    (is (thrown? TxTimeoutException (finish! hasty)))
    (w/dosync (ref-set y true))
    (is (= :patient (s/result patient)))
    (is (= 0 @slow))))

(deftest an-interrupt-at-the-commit-is-reported-truthfully
  (dotimes [_ (s/scaled 100)]
    (let [[x y] (repeatedly #(w/txcomm false))
          r (ref 0)
          finished (s/latch 2)
          victim (s/spawn (s/thrown (w/dosync (handshake! x y) (alter r inc) (s/open! finished))))
          partner (s/spawn (w/dosync
                             (when (pos? (.getCount finished))
                               (handshake! y x)
                               (s/meet! finished))))]
      (s/pass! finished)
      (s/interrupt! victim)
      (s/result partner)
      (is (#{[nil 1 true] [TxInterruptedException 0 false]} [(class (s/result victim)) @r @y])))))

(deftest a-resumable-that-commits-as-it-is-interrupted-returns-its-value
  (let [[x y] (repeatedly #(w/txcomm false))
        attempt (promise)
        go (s/latch)
        leader (s/spawn (w/dosync (handshake! y x) (s/pass! go)))
        member (s/spawn (w/resumable
                          (handshake! x y)
                          (deliver attempt (.attempt (weft.engine.Scope/current)))
                          @(w/ref :result)))
        monitor @attempt
        ^Thread thread (:thread member)]
    (s/parked member)
    ;; The attempt's monitor holds the member between noticing the interrupt and leaving the group.
    (locking monitor
      (s/interrupt! member)
      (s/wait-until #(= Thread$State/BLOCKED (.getState thread)))
      (s/open! go)
      (s/result leader))
    (is (= :result (s/result member)))))
