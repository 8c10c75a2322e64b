(ns weft.waiter-test
  "Commits that call no watch of a sleeper. These tests hold up the timer thread, whose sweep would
  otherwise turn a lost wake-up into a mere delay."
  (:require
   [clojure.test :refer [deftest is use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f :refer [with-each-engine with-each-ref]]
   [weft.support :as s])
  (:import
   (weft.bridge Refs)
   (weft.engine Wait)
   (weft.log Reads)
   (weft.sleeping Sleeper)
   (weft.workers Alarms)))

(defn without-sweeps [test]
  (let [held (s/latch) release (s/latch)]
    (Alarms/after 0 (fn [] (s/open! held) (.await release)))
    (s/pass! held)
    (try (test) (finally (s/open! release)))))

(use-fixtures :each without-sweeps s/deadline-fixture)

(defn sleep-until-changed
  "Waits for a change to r after point. It has too many refs to look before it adds its watches."
  [r point]
  (let [sleeper (Sleeper. (Reads. (into #{r} (repeatedly 20 #(ref 0))) []) point nil)]
    (.sleep sleeper (Wait/in nil sleeper))
    @r))

(deftest a-commit-just-before-the-watches-is-seen-at-the-first-look
  (with-each-ref ref
    (with-each-engine rival
      (let [r (ref 0) point (Refs/now)]
        (f/bump! rival r)
        (is (= 1 (s/elsewhere (sleep-until-changed r point))))))))

(deftest a-commit-that-has-already-looked-for-watches-still-wakes
  (with-each-ref ref
    ;; After validators, a quick commit asks again for every watch, and a full one for those of the
    ;; validated refs. So the writer forks, which rules out the first, and its validator is on another.
    (let [r (ref 0) held (s/latch) release (s/latch) watched (atom false)
          gate (ref 0 :validator #(do (when (pos? %) (s/open! held) (s/pass! release)) true))
          point (Refs/now)
          writer (s/spawn (w/dosync (alter r inc) @(w/fork (alter gate inc))))]
      (s/pass! held)
      (add-watch r :witness (fn [& _] (reset! watched true)))
      (let [waiter (s/parked (s/spawn (sleep-until-changed r point)))]
        (s/open! release)
        (s/result writer)
        (is (false? @watched) "The commit must miss late watches, or this test forces nothing.")
        (is (= 1 (s/result waiter)))))))
