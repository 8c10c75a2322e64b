(ns weft.timer-test
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.support :as s])
  (:import
   (java.lang.ref WeakReference)))

(use-fixtures :each s/deadline-fixture)

(def ^:private an-hour 3600000)

(defn- await! [r]
  (w/dosync (or @r (w/retry))))

(deftest it-becomes-true-and-not-early
  (let [start (System/nanoTime)
        timer (w/timer 20)]
    (is (true? (await! timer)))
    (is (<= 20e6 (- (System/nanoTime) start)))
    (is (true? (dosync @timer))))
  (is (= [true false false] (map (comp deref w/timer) [0 an-hour ##Inf]))))

(deftest a-timeout-is-one-alternative-among-others
  (let [item (w/ref nil)
        choose (fn [timer] (w/dosync (w/or-else (await! item) (do (await! timer) :timeout))))]
    (is (= :timeout (choose (w/timer 1))))
    (let [waiter (s/parked (s/spawn (choose (w/timer an-hour))))]
      (w/dosync (ref-set item :item))
      (is (= :item (s/result waiter))))))

(deftest a-body-that-makes-its-own-timer-times-out
  (is (= :second (w/dosync (w/or-else (do (await! (w/timer an-hour)) :first)
                                      (do (await! (w/timer 5)) :second)))))
  (testing "while other changes keep waking it"
    (let [noise (w/ref 0)
          waiter (s/spawn (w/dosync @noise (await! (w/timer 30))))]
      (s/wait-until #(do (w/dosync (alter noise inc)) (s/done? waiter)))
      (is (true? (s/result waiter)))))
  (testing "but a timer that it only stores starts with the run that commits"
    (let [gate (w/ref false)
          made (atom [])
          maker (s/parked (s/spawn (w/dosync (swap! made conj (w/timer an-hour)) (await! gate))))]
      (w/dosync (ref-set gate true))
      (s/result maker)
      (is (= 2 (count (set @made)))))))

(deftest an-unreachable-timer-is-collected-unless-it-is-watched
  (let [fired (promise)
        watched (WeakReference. (add-watch (w/timer an-hour) :key (fn [& _])))]
    (add-watch (w/timer 50) :key (fn [_ _ _ value] (deliver fired value)))
    (is (s/collected? (WeakReference. (w/timer an-hour))
                      (WeakReference. (remove-watch (add-watch (w/timer an-hour) :key +) :key))))
    (is (some? (some-> (.get watched) (remove-watch :key))))
    (is (true? (deref fired s/patience-ms nil)))))

(deftest pending-timers-take-no-threads
  (let [before (Thread/activeCount)
        timers (vec (repeatedly 500 #(w/timer an-hour)))]
    (is (< (- (Thread/activeCount) before) 10))
    (is (not-any? deref timers))))

(deftest a-slow-watch-holds-up-no-other-timer
  (let [leave (s/latch)
        slow (add-watch (w/timer 20) :key (fn [& _] (s/pass! leave)))]
    (s/wait-until #(deref slow))
    (is (true? (await! (w/timer 1))))
    (s/open! leave)))

(deftest a-bad-delay-is-refused
  (doseq [ms [nil -1 "1" ##NaN]]
    (is (thrown-with-msg? IllegalArgumentException #"timer takes a number of milliseconds" (w/timer ms)))))

(deftest a-later-run-does-not-get-the-timer-of-another-place
  (let [ready (w/ref false)
        waited (promise)
        maker (s/spawn (w/dosync
                         (when-not @ready
                           (let [timeout (w/timer an-hour)]
                             (deliver waited timeout)
                             (await! timeout)))
                         (w/timer an-hour)))]
    (s/parked maker)
    (w/dosync (ref-set ready true))
    (is (not (identical? @waited (s/result maker))))))
