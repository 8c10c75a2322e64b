(ns weft.communicators.choice-test
  "or-else over a queue's operations, outside any block."
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.comm :as comm]
   [weft.communicators.stage :as stage]
   [weft.core :as w]
   [weft.support :as s])
  (:import
   (weft TxTimeoutException)
   (weft.faults Residue)))

(use-fixtures :each s/deadline-fixture)

(defn- queues [n] (vec (repeatedly n comm/queue)))

(deftest it-takes-from-the-first-queue-with-an-item
  (let [[a b] (queues 2)
        select #(w/dosync (w/or-else (comm/take! a) (comm/take! b) :none))]
    (comm/put! b :b1)
    (is (= [:b1 :none] [(select) (select)]))
    (comm/put! b :b2)
    (comm/put! a :a)
    (is (= [:a :b2 :none] [(select) (select) (select)]))))

(deftest a-full-queue-and-an-idle-rendezvous-give-way-too
  (let [[bounded rendezvous] [(comm/queue 1) (comm/queue 0)]
        poll #(w/dosync (w/or-else (comm/take! rendezvous) :none))]
    (is (= [nil :full] (mapv #(w/dosync (w/or-else (comm/put! bounded %) :full)) [1 2])))
    (is (= :none (poll)))
    (s/parked (s/spawn (comm/put! rendezvous :item)))
    (is (= :item (poll)))))

(deftest it-waits-for-any-alternative
  (doseq [[shape select] {:flat (fn [x y z] (w/or-else (x) (y) (z)))
                          :ref-first (fn [x y z] (w/or-else (z) (x) (y)))
                          :left (fn [x y z] (w/or-else (w/or-else (x) (y)) (z)))
                          :right (fn [x y z] (w/or-else (x) (w/or-else (y) (z))))
                          :block-last (fn [x y z] (w/or-else (z) (x) (w/txcommatomic (w/or-else (y) (z)))))
                          :in-task (fn [x y z] @(w/fork (w/or-else (x) (y) (z))))}
          source [:a :b :flag]]
    (let [[a b] (queues 2)
          flag (w/ref nil)
          waiter (s/spawn (w/dosync (select #(comm/take! a) #(comm/take! b) #(or @flag (w/retry)))))]
      (s/wait-until #(Residue/hasWaiter flag))
      (if-let [q ({:a a :b b} source)] (comm/put! q source) (w/dosync (ref-set flag source)))
      (is (= source (s/result waiter)) shape))))

(deftest it-waits-without-taking-back-what-came-before
  (let [[requests refusals answers] (queues 3)
        runs (atom 0)
        client (s/spawn (w/dosync
                          (swap! runs inc)
                          (comm/put! requests 1)
                          (w/or-else (comm/take! refusals) (comm/take! answers))))]
    (s/parked client)
    (w/dosync (comm/put! answers (inc (comm/take! requests))))
    (is (= [2 1] [(s/result client) @runs]))))

(deftest an-alternative-that-has-published-waits-where-it-is
  (let [[idle requests answers] (queues 3)
        client (s/spawn (w/dosync (w/or-else (comm/take! idle)
                                             (do (comm/put! requests 1) (comm/take! answers))
                                             :gave-up)))]
    (s/parked client)
    (w/dosync (comm/put! answers (inc (comm/take! requests))))
    (is (= 2 (s/result client)))))

(deftest the-reason-for-a-choice-is-validated
  (testing "before the alternative is taken, which repeats only the or-else"
    (doseq [after [(fn [_ _] :none) (fn [b _] (comm/take! b)) (fn [_ flag] (assert (not @flag)))]]
      (let [[a b] (queues 2)
            flag (w/ref false)
            [attempts runs] [(atom 0) (atom 0)]]
        (comm/put! b :b)
        (is (= :a (w/dosync
                    (swap! attempts inc)
                    (w/or-else (comm/take! a)
                               (do (when (s/first-time? runs)
                                     (s/elsewhere (w/dosync (comm/put! a :a) (ref-set flag true))))
                                   (after b flag))))))
        (is (= [1 :b] [@attempts (comm/take! b)])))))
  (testing "and at the commit"
    (let [a (comm/queue)
          tx (stage/held (w/or-else (comm/take! a) :none))]
      (comm/put! a :a)
      (is (= :a (stage/finish! tx))))))

(deftest a-timer-or-a-timeout-ends-the-wait
  (let [[a b] (queues 2)]
    (is (= :late (w/dosync (w/or-else (comm/take! a) (if @(w/timer 5) :late (w/retry))))))
    (is (thrown? TxTimeoutException (w/dosync-with {:timeout-ms 5} (w/or-else (comm/take! a) (comm/take! b)))))
    (is (thrown? TxTimeoutException
                 (w/dosync (w/or-else (w/dosync-with {:timeout-ms 5} (comm/take! a)) (comm/take! b)))))))

(deftest every-item-is-taken-once
  (let [[a b] (queues 2)
        n (s/scaled 200)
        takers (vec (for [_ (range 3)]
                      (s/spawn (vec (repeatedly (* 2 n) #(w/dosync (w/or-else (comm/take! a) (comm/take! b))))))))]
    (doseq [[q parity] [[a 0] [b 1]]]
      (s/spawn (run! #(comm/put! q %) (range parity (* 6 n) 2))))
    (is (= (range (* 6 n)) (sort (mapcat s/result takers))))))
