(ns weft.bench.applications.tree
  "Look-ups, insertions and deletions at 1:1:1 on a red-black tree of 100,000 keys. The search can
  resume. Rebalancing is plain code."
  (:require
   [weft.bench.application :as application]
   [weft.bench.applications.search :refer [path-to]]
   [weft.bench.dialect :refer [refs transaction]]
   [weft.bench.timing :refer [expect]])
  (:import
   (java.util Random)
   (weft.bench.structures RedBlackTree)))

(set! *warn-on-reflection* true)

(defn- operate
  "Returns the tree's growth."
  [^RedBlackTree tree size ^Random random]
  (let [k (.nextLong random (* 2 (long size)))
        operation (.nextInt random 3)]
    (transaction
      (let [path (path-to nil tree k)]
        (case operation
          0 0
          1 (if (.addAt tree nil path k true) 1 0)
          2 (if (.removeAt tree nil path) -1 0))))))

(defn prepare [mode]
  (let [size (if (= :smoke mode) 1000 100000)
        tree (RedBlackTree. (refs) size)]
    {:run #(application/in-threads ({:full 50000 :quick 10000 :smoke 20} mode) (partial operate tree size))
     :check #(expect "The tree's size" (+ size %) (.verifiedSize tree))}))
