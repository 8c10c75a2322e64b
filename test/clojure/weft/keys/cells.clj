(ns weft.keys.cells
  "A cell is a ref, or a pair of a ref and a key of its map. So the random programs that were written
  for whole refs can be run by path, against the same models."
  (:require
   [weft.core :as w]))

(defn sharing
  "A cell for each key of the map in r."
  [r]
  (into {} (for [k (keys @r)] [k [r k]])))

(defn value [cell]
  (if (vector? cell) (w/deref-in (first cell) (rest cell)) @cell))

(defn ensured [cell]
  (if (vector? cell) (get (ensure (first cell)) (second cell)) (ensure cell)))

(defn change [cell f & args]
  (if (vector? cell) (apply w/alter-in (first cell) (rest cell) f args) (apply alter cell f args)))

(defn put [cell v]
  (if (vector? cell) (w/ref-set-in (first cell) (rest cell) v) (ref-set cell v)))
