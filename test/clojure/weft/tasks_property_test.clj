(ns weft.tasks-property-test
  (:require
   [clojure.test :refer [deftest is use-fixtures]]
   [clojure.test.check.generators :as gen]
   [clojure.test.check.properties :as prop]
   [clojure.walk :as walk]
   [weft.models.task-programs :as programs]
   [weft.models.tasks :as model]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(defn matches-the-model [ref-keys tree?]
  (prop/for-all [program (programs/program ref-keys)
                 isolation (gen/elements [:serializable :snapshot])]
    (let [opts {:tree? tree? :isolation isolation}]
      (= (model/run program opts) (programs/run program opts)))))

(deftest any-graph-of-joins-gives-the-sequential-result
  (is (nil? (s/counterexample 300 (matches-the-model [:core :plain :sum :log] false)))))

(deftest crossing-joins-apply-changes-in-causal-order
  (is (nil? (s/counterexample 200 (matches-the-model [:log] false)))))

(deftest crossing-joins-without-a-resolver-give-the-childs-last-value
  (is (nil? (s/counterexample 200 (matches-the-model [:plain] false)))))

;; Where joins cross, how many calls a run of changes takes is left open. In a tree it is one.
(deftest a-tree-of-joins-calls-the-resolver-exactly-as-promised
  (is (nil? (s/counterexample 200 (matches-the-model [:free :plain :log] true)))))

;; A commute is of a whole ref, so these programs add in its place.
(deftest paths-merge-as-refs-do
  (doseq [[ref-keys tree?] [[[:core :plain :sum :log] false] [[:plain] false] [[:free :plain :log] true]]]
    (is (nil? (s/counterexample 60
                (prop/for-all [program (gen/fmap #(walk/postwalk-replace {:commute :add} %) (programs/program ref-keys))
                               isolation (gen/elements [:serializable :snapshot])]
                  (let [opts {:tree? tree? :isolation isolation :by-path? true}]
                    (= (model/run program opts) (programs/run program opts)))))))))
