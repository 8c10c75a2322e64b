(ns weft.long-readers-test
  "A reader of many refs that has missed an old value finishes beside the writers, and stops none."
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f :refer [with-each-ref]]
   [weft.support :as s])
  (:import
   (java.lang.ref WeakReference)
   (weft.bridge BeforeImages)))

(use-fixtures :each s/deadline-fixture)

(def size 4000)

(defn raise-all!
  "Adds one to every ref, on another thread. It returns only if no claim is in its way for good."
  [refs]
  (s/elsewhere (w/dosync (run! #(alter % inc) refs))))

(defn disturbed-values
  "The distinct values in the refs, which `disturb` changes when half of them have been read."
  [refs disturb]
  (let [[early late] (split-at (quot size 2) refs)
        seen (into #{} (map deref) early)]
    (disturb)
    (into seen (map deref) late)))

(deftest the-second-run-reads-what-commits-have-replaced
  (with-each-ref ref
    (doseq [isolation [:serializable :snapshot]
            :let [refs (vec (repeatedly size #(ref 0)))
                  runs (atom 0)]]
      (is (= #{3} (w/dosync-with {:isolation isolation}
                    (swap! runs inc)
                    (disturbed-values refs #(dotimes [_ 3] (raise-all! refs))))))
      (is (= 2 @runs))
      (is (= #{6} (set (map deref refs))))
      (is (not (BeforeImages/areWanted))))))

(deftest a-task-reads-them-too
  (let [refs (vec (repeatedly size #(w/ref 0)))
        runs (atom 0)]
    (is (= #{1} (w/dosync (swap! runs inc) @(w/fork (disturbed-values refs #(raise-all! refs))))))
    (is (= 2 @runs))))

(deftest they-follow-a-snapshot-that-has-moved
  (let [refs (vec (repeatedly size #(w/ref 0)))
        runs (atom 0)]
    (is (= #{3} (w/dosync
                  (swap! runs inc)
                  (raise-all! refs)
                  (disturbed-values refs #(raise-all! refs)))))
    (is (= 2 @runs))))

(deftest a-resumable-body-gets-them-without-starting-again
  (let [counts (vec (repeatedly size #(w/ref 0)))
        settled (w/ref 0)
        starts (atom 0)
        disturbances (atom 0)
        disturb #(do (swap! disturbances inc) (raise-all! counts))
        total (w/resumable
                (swap! starts inc)
                (loop [i 0 total (long @settled)]
                  (when (== i (quot size 2))
                    (disturb))
                  (if (< i size) (recur (inc i) (+ total (long @(counts i)))) total)))]
    (is (= [size 1 2] [total @starts @disturbances]))))

(deftest a-serializable-writer-does-not-commit-on-old-values
  (let [refs (vec (repeatedly size #(w/ref 0)))
        out (w/ref nil)
        runs (atom 0)]
    (w/dosync
      (let [run (swap! runs inc)]
        (ref-set out (disturbed-values refs #(when (<= run 2) (raise-all! refs))))))
    (is (= [#{2} 3] [@out @runs]))))

(deftest commits-stop-keeping-them
  (let [missing-once (fn [then]
                       (let [refs (vec (repeatedly size #(w/ref 0)))
                             runs (atom 0)]
                         (w/dosync
                           (disturbed-values refs #(when (s/first-time? runs) (raise-all! refs)))
                           (then))))]
    (testing "after an exception"
      (is (= {:wanted true}
             (ex-data (s/thrown (missing-once #(throw (ex-info "No" {:wanted (BeforeImages/areWanted)})))))))
      (is (not (BeforeImages/areWanted))))
    (testing "during a sleep"
      (let [gate (w/ref nil)
            reached (s/latch)
            reader (s/spawn (missing-once #(or @gate (do (s/open! reached) (w/retry)))))]
        (s/pass! reached)
        (s/wait-until #(not (BeforeImages/areWanted)))
        (w/dosync (ref-set gate :open))
        (is (= :open (s/result reader)))))))

(deftest a-replaced-value-does-not-outlive-the-reader
  (let [refs (vec (repeatedly size #(w/ref 0)))
        other (w/ref (Object.))
        replaced (WeakReference. @other)
        runs (atom 0)]
    (w/dosync
      (disturbed-values refs #(if (s/first-time? runs)
                                (raise-all! refs)
                                (s/elsewhere (w/dosync (ref-set other nil))))))
    (is (s/collected? replaced))
    (is (nil? @other))))

(deftest totals-hold-among-writers-of-both-engines
  (let [random (java.util.Random. s/seed)
        accounts (vec (for [i (range size)] ((if (zero? (rem i 3)) ref w/ref) 0)))
        move (fn [] (dotimes [_ 8]
                      (alter (accounts (.nextInt random (int size))) dec)
                      (alter (accounts (.nextInt random (int size))) inc)))
        total #(transduce (map deref) + %)
        helped (atom 0)]
    (f/while-running
      [#(w/dosync (move)) #(w/dosync-with {:isolation :snapshot} (move)) #(do (dosync (move)) (Thread/sleep 5))]
      (fn []
        (loop [round 0]
          (is (= [0 0] [(w/dosync (when (BeforeImages/areWanted) (swap! helped inc)) (total accounts))
                        (w/dosync (reduce + (w/pmap total (partition 1000 accounts))))]))
          (when (or (< round (s/scaled 100)) (< @helped 10))
            (recur (inc round))))))))
