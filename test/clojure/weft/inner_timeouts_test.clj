(ns weft.inner-timeouts-test
  "The timeout of a transaction that is flattened into another."
  (:require
   [clojure.test :refer [deftest is use-fixtures]]
   [weft.core :as w]
   [weft.support :as s])
  (:import
   (weft TxTimeoutException)))

(use-fixtures :each s/deadline-fixture)

(defn await-briefly [r]
  (w/dosync-with {:timeout-ms 50 :name "brief"}
                 (when (neg? @r) (w/retry))))

(deftest it-bounds-every-kind-of-wait-and-commits-nothing
  (let [never (w/ref -1)
        silent (w/txcomm nil)
        written (w/ref 0)]
    (doseq [wait [#(await-briefly never)
                  #(w/join (w/fork (await-briefly never)))
                  #(w/dosync-with {:timeout-ms 50} (w/join (w/fork @(promise))))
                  #(w/dosync-with {:timeout-ms 50} (w/txcommatomic (or @silent (w/retry))))]]
      (is (thrown? TxTimeoutException (w/dosync (alter written inc) (wait)))))
    (is (zero? @written))))

(deftest its-clock-runs-on-across-wake-ups
  (let [r (w/ref -1)
        waiter (s/spawn (s/thrown (w/dosync (await-briefly r))))]
    (s/wait-until #(do (w/dosync (alter r dec)) (s/done? waiter)))
    (is (re-find #"Transaction brief .* 50 ms" (ex-message (s/result waiter))))))

(deftest it-ends-with-its-body
  (let [r (w/ref 0)
        waiter (s/spawn (w/dosync
                          (w/dosync-with {:timeout-ms 0} @r)
                          (if (zero? @r) (w/retry) @r)))]
    (s/parked waiter)
    (w/dosync (ref-set r 7))
    (is (= 7 (s/result waiter)))))

(deftest equal-timeouts-keep-their-own-clocks
  (let [passed (w/ref 0)
        r (w/ref -1)
        waiter (s/spawn (s/thrown (w/dosync (await-briefly passed) (await-briefly r))))]
    (s/wait-until #(do (w/dosync (alter r dec)) (s/done? waiter)))
    (is (instance? TxTimeoutException (s/result waiter)))))

(deftest it-is-abandoned-with-its-alternative
  (let [r (w/ref 0)
        waiter (s/spawn (w/dosync
                          (w/or-else (w/dosync-with {:timeout-ms 0} @r (w/retry)) :fallback)
                          (if (zero? @r) (w/retry) @r)))]
    (s/parked waiter)
    (w/dosync (ref-set r 7))
    (is (= 7 (s/result waiter)))))

(deftest it-bounds-the-wait-of-an-enclosing-block
  (let [silent (w/txcomm -1)]
    (is (thrown? TxTimeoutException (w/txcommatomic (await-briefly silent))))))

(def ways-apart
  [#(w/join (w/fork (%)))
   #(w/parallel-for [f [%]] (f))
   #(w/join (w/submit (%)))])

(defn runs-past-timeout
  "Keeps waking a transaction that calls (before earlier-runs), and then waits for 50 ms in `run-apart`.
  Returns how often the wait began after its time was up, once it has timed out."
  [run-apart before]
  (let [r (w/ref 0)
        starts (atom [])
        overdue (fn [] (count (filter #(> (- % (first @starts)) 50e6) @starts)))
        wait #(w/dosync-with {:timeout-ms 50} (swap! starts conj (System/nanoTime)) @r (w/retry))
        waiter (s/spawn (s/thrown (w/dosync (before (count @starts)) (run-apart wait))))]
    (s/wait-until #(do (w/dosync (alter r inc)) (or (s/done? waiter) (> (overdue) 2))))
    (is (instance? TxTimeoutException (s/result waiter)))
    (overdue)))

(deftest sibling-tasks-and-futures-keep-their-own-clocks
  (doseq [run-apart ways-apart]
    (is (>= 1 (runs-past-timeout run-apart (fn [_] (run-apart #(w/dosync-with {:timeout-ms 50}))))))))

(deftest a-clock-runs-on-however-many-tasks-start-elsewhere
  (doseq [run-apart ways-apart]
    (is (>= 1 (runs-past-timeout run-apart
                                 (fn [n]
                                   (w/parallel-for [i (range n)] i)
                                   (dotimes [_ n] (w/join (w/fork)) (w/join (w/submit)))))))))
