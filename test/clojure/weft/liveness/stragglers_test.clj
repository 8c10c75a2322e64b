(ns weft.liveness.stragglers-test
  "Stopped code that stays blocked does not keep its transaction from ending."
  (:require
   [clojure.test :refer [deftest is use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f]
   [weft.support :as s])
  (:import
   (weft TxInterruptedException TxTimeoutException)))

(use-fixtures :each s/deadline-fixture)

(defn after-one-loss
  "Runs (start inside answer), which returns tasks, and loses once before it delivers the answer."
  [start]
  (let [runs (atom 0)]
    (s/with-grace 10 #(w/dosync
                        (let [inside (s/latch) answer (promise) tasks (start inside answer)]
                          (s/pass! inside)
                          (when (s/first-time? runs) (f/lose!))
                          (deliver answer :done)
                          (mapv deref tasks))))))

(deftest one-that-holds-a-lock-that-the-next-attempt-needs-is-interrupted
  (let [lock (Object.)]
    (is (= [:done] (s/result (s/spawn (after-one-loss
                                        (fn [inside answer]
                                          [(w/fork (locking lock (s/open! inside) @answer))])))
                             15000)))))

(deftest those-that-wait-for-each-other-are-interrupted-together
  (is (= [:done :done]
         (after-one-loss (fn [inside answer]
                           (let [entered (s/latch)
                                 value (delay (s/open! entered) @answer)]
                             [(w/fork (s/pass! entered) (s/open! inside) @value) (w/fork @value)]))))))

(deftest a-timeout-ends-a-task-that-swallows-interrupts-on-the-callers-thread
  (is (thrown? TxTimeoutException
               (w/dosync-with {:timeout-ms 20}
                 (w/parallel-for [_ (range 3)] (dotimes [_ 3] (s/thrown @(promise))))))))

(deftest an-interrupt-ends-a-transaction-with-a-future-pending
  (let [started (s/latch)
        caller (s/spawn (s/thrown (w/dosync (w/submit (s/open! started) @(promise)) @(promise))))]
    (s/pass! started)
    (s/interrupt! caller)
    (is (instance? TxInterruptedException (s/result caller)))))
