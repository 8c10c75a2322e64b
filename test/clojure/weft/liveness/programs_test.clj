(ns weft.liveness.programs-test
  "Generated programs that can finish do. The soak runs more, and longer ones."
  (:require
   [clojure.test :refer [deftest is]]
   [weft.liveness.programs :as programs]
   [weft.support :as s]))

(def seeds (range s/seed (+ s/seed (s/scaled 8))))

(deftest programs-that-can-finish-do-and-leave-nothing-behind
  (is (nil? (some #(programs/problem % 2) seeds))))

(deftest the-programs-have-every-ingredient
  (let [generated (map #(programs/program % 2) (range 100))
        transactions (flatten (map :events generated))
        kinds #(set (keep % transactions))]
    (is (= (set (range 2 17)) (set (map :threads generated))))
    (is (= #{:core :snapshot :serializable} (kinds :engine)))
    (is (= #{:lock :future} (kinds :wait)))
    (is (= #{:request :reply :exchange :barrier} (kinds :meet)))
    (is (some (every-pred :awaits-flag? :priority? (comp pos? :slow-ms)) transactions))))
