(ns weft.loops.parallel-test
  "The elements of a parallel-for share scopes, and must behave as if each had a task of its own."
  (:require
   [clojure.test :refer [deftest is use-fixtures]]
   [weft.core :as w]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(deftest a-long-loop-merges-each-element-in-order
  (doseq [[place run] {"the root" #(%) "a task" #(deref (w/fork (%)))}
          :let [n 3000
                log (w/ref [] :resolve (fn [original parent child] (into parent (subvec child (count original)))))
                own (vec (repeatedly n #(w/ref 0)))
                total (w/ref 0)
                hooks (atom [])
                element (fn [i]
                          (alter (own i) inc)
                          (commute total inc)
                          (w/on-commit #(swap! hooks conj i))
                          (count (alter log conj i)))]]
    (is (= (repeat n 2)
           (w/dosync
             (alter log conj :before)
             (run! #(ref-set % 1) (take-nth 2 own))
             (w/on-commit #(swap! hooks conj :before))
             (run #(w/parallel-for [i (range n)]
                     (if (zero? (rem i 700)) @(w/fork (element i)) (element i))))))
        place)
    (is (= (cons :before (range n)) @log @hooks) place)
    (is (= [n (take n (cycle [2 1]))] [@total (map deref own)]) place)))

(deftest elements-that-block-hold-up-no-other
  (let [n 5000 neighbours (s/latch 3) last-has-run (s/latch)]
    (is (= (range n)
           (w/dosync (w/parallel-for [i (range n)]
                       (cond
                         (zero? i) (s/pass! last-has-run)
                         (<= 100 i 102) (s/meet! neighbours)
                         (= i (dec n)) (s/open! last-has-run))
                       i))))))

(deftest the-first-failure-in-order-is-thrown-however-late
  (let [later-has-failed (s/latch)]
    (is (= "3" (ex-message (s/thrown (w/dosync (w/parallel-for [i (range 100)]
                                                 (case (long i)
                                                   3 (do (s/pass! later-has-failed) (throw (ex-info "3" {})))
                                                   50 (do (s/open! later-has-failed) (throw (ex-info "50" {})))
                                                   nil)))))))))
