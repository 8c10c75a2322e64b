(ns weft.log.read-log-test
  (:require
   [clojure.test :refer [deftest is]]
   [weft.core :as w]
   [weft.fixtures :as f]
   [weft.support :as s])
  (:import
   (java.util.function Predicate)
   (weft.log ReadLog)))

(def many
  "Several times the size at which weeding starts."
  9000000)

(defn fresh-refs [n]
  (vec (repeatedly n #(w/ref 0))))

(defn entries [^ReadLog log]
  (map #(.get log %) (range (.size log))))

(defn add-all [^ReadLog log refs]
  (reduce (fn [_ r] (.addVisibly log r)) nil refs))

(defn holds? [^ReadLog log r]
  (some? (.find log (reify Predicate (test [_ entry] (identical? r entry))))))

(deftest repeats-are-weeded-and-first-reads-keep-their-order
  (let [log (ReadLog.) refs (shuffle (fresh-refs 1000))]
    (add-all log (eduction (take many) (cycle refs)))
    (is (< (.size log) (/ many 4)))
    (is (= refs (into [] (distinct) (entries log))))))

(deftest distinct-reads-are-all-kept
  (let [log (ReadLog.) refs (fresh-refs 2100000)]
    (add-all log refs)
    (is (true? (= refs (entries log))))))

(deftest a-noted-position-survives-weeding
  (let [log (ReadLog.) [a b c] (fresh-refs 3)
        _ (add-all log [a a b a])
        position (.position log)]
    (add-all log (eduction (take many) (cycle [c a])))
    (is (= [a a b a c a] (take 6 (entries log))))
    (.truncate log position)
    (is (= [a a b a] (entries log)))
    (is (not (holds? log c)))))

(deftest a-scan-during-weeding-misses-nothing
  (let [log (ReadLog.) filler (ref 0) latest (atom filler)
        _ (add-all log [filler])
        writer (s/spawn (doseq [r (fresh-refs 40)]
                          (add-all log (repeat 250000 filler))
                          (add-all log [r])
                          (reset! latest r)))]
    (is (loop [] (and (holds? log @latest) (or (s/done? writer) (recur)))))
    (s/result writer)))

(deftest a-read-is-validated-after-weeding
  (let [[early filler out] (repeatedly #(w/ref 0)) runs (atom 0)]
    (w/dosync
      @filler @filler
      (ref-set out @early)
      (dotimes [_ many] @filler)
      (when (s/first-time? runs) (f/rival! early)))
    (is (= 1 @out))))
