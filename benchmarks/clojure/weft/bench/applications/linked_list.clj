(ns weft.bench.applications.linked-list
  "Look-ups, insertions and deletions at 2:4:1 on a sorted list that starts with 4,000 keys."
  (:require
   [weft.bench.application :as application]
   [weft.bench.dialect :refer [new-ref transaction]]
   [weft.bench.linked-list :as linked-list]
   [weft.bench.timing :refer [expect]])
  (:import
   (java.util Random)
   (weft.bench.linked_list Node)))

(set! *warn-on-reflection* true)

(def ^:private size 4000)

(defn- link-of [node]
  (new-ref node))

(defn- operate
  "Returns the list's growth."
  [head ^Random random]
  (let [k (.nextLong random (* 2 (long size)))
        operation (.nextInt random 7)]
    (transaction
      (loop [link head]
        (let [^Node node @link]
          (if (and node (< (.-key node) k))
            (recur (.-next node))
            (case operation
              (0 1) (do (linked-list/key-at? link k) 0)
              (2 3 4 5) (linked-list/insert-at! link-of link k)
              6 (linked-list/delete-at! link k))))))))

(defn prepare [mode]
  (let [head (linked-list/of-evens link-of size)]
    {:run #(application/in-threads ({:full 3000 :quick 500 :smoke 20} mode) (partial operate head))
     :check #(expect "The list's size" (+ size %) (linked-list/verified-size head))}))
