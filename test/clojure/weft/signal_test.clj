(ns weft.signal-test
  "What a conflict throws, when it does, and what becomes of one that a delay has kept."
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f :refer [with-each-engine with-each-ref]]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(def places
  {"in the body" #(%)
   "in a task" #(deref (w/fork (%)))
   "in a loop" #(first (w/pmap (fn [f] (f)) [% list]))})

(deftest a-read-that-history-can-serve-breaks-no-lazy-value
  (with-each-ref ref
    (with-each-engine rival
      (doseq [isolation [:serializable :snapshot]
              [place run] places
              [kind put-off] f/lazy-kinds
              :let [written (ref 0) cell (ref 2 :min-history 2) total (ref nil) runs (atom 0)
                    sum (put-off #(+ 1 @cell 3))]]
        (w/dosync-with {:isolation isolation :timeout-ms 1000}
          (alter written inc)
          (when (s/first-time? runs)
            (s/elsewhere (rival #(do (alter written inc) (alter cell identity)))))
          (ref-set total (run sum)))
        (is (= [6 2] [@total @written]) (str kind " " place " under " isolation))))))

(deftest a-conflict-is-thrown-as-cores-own-class
  (doseq [isolation [:serializable :snapshot]
          [place run] places
          :let [runs (atom 0) seen (atom nil)]]
    (w/dosync-with {:isolation isolation}
      (when (s/first-time? runs)
        (run #(try (f/lose!) (catch Throwable e (reset! seen (.getName (class e))) (throw e))))))
    (is (= "clojure.lang.LockingTransaction$RetryEx" @seen) place)))

(defn- blames-a-delay? [e]
  (and (instance? IllegalStateException e) (re-find #"delay" (ex-message e))))

(deftest a-signal-that-a-delay-kept-becomes-an-error-that-says-so
  (doseq [[place run] places
          :let [out (w/ref 0)
                broken (delay (f/lose!))
                use-it #(s/thrown (w/dosync-with {:timeout-ms 1000} (alter out inc) (run (fn [] @broken))))]]
    (testing place
      (is (blames-a-delay? (use-it)) "in the next attempt")
      (is (blames-a-delay? (use-it)) "in a later transaction")
      (is (blames-a-delay? (s/elsewhere (use-it))) "on another thread")
      (is (= 0 @out))
      (is (nil? (f/residue out))))))

(deftest so-does-a-retry-that-a-delay-kept
  (let [ready (w/ref 0)
        broken (delay (when (zero? @ready) (f/rival! ready) (w/retry)))]
    (is (blames-a-delay? (s/thrown (w/dosync-with {:timeout-ms 1000} @broken))))))

(deftest a-delay-made-in-the-body-is-made-again
  (doseq [[place run] places
          :let [runs (atom 0)]]
    (is (= :whole (w/dosync (let [value (delay (when (s/first-time? runs) (f/lose!)) :whole)]
                              (run #(deref value)))))
        place)))
