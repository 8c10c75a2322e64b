(ns weft.bench.applications.kmeans
  "The Java clustering, on two threads. Its transaction is one read and one write, so there is nothing
  to resume: it shows what `resumable` costs."
  (:require
   [weft.bench.dialect :refer [new-ref transaction]])
  (:import
   (weft.bench.engines Engine)
   (weft.bench.workloads Workload)))

(set! *warn-on-reflection* true)

(def ^:private engine
  (reify Engine
    (newRef [_ value] (new-ref value))
    (get [_ _ r] @r)
    (set [_ _ r value] (ref-set r value))
    (peek [_ r] @r)
    (atomically [_ body] (transaction (.run body nil)))))

(defn prepare [mode]
  (let [workload (Workload/named "kmeans" engine)]
    {:run #(reduce + (repeatedly (if (= :smoke mode) 1 10) (fn [] (.step workload))))
     :check #(.finish workload %)}))
