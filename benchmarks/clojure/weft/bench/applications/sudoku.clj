(ns weft.bench.applications.sudoku
  "Solves 16 x 16 puzzles whose cells are refs. In each round, one thread prunes the rows of every
  unsolved board, one the columns and one the boxes. Each row, column and box is a transaction."
  (:require
   [weft.bench.applications.puzzles :as puzzles]
   [weft.bench.dialect :refer [new-ref transaction]]
   [weft.bench.timing :as timing]))

(set! *warn-on-reflection* true)

(defn- prune!
  "Returns whether it changed a cell."
  [board unit]
  (transaction
    (loop [cells []]
      (if (< (count cells) 16)
        (recur (conj cells @(board (unit (count cells)))))
        (reduce-kv (fn [changed i cell]
                     (if (= cell (cells i))
                       changed
                       (do (ref-set (board (unit i)) cell) true)))
                   false
                   (puzzles/prune cells))))))

(defn- sweep!
  "Prunes these units of every board, and tells for each board whether it changed."
  [boards units]
  (mapv (fn [board] (reduce #(or (prune! board %2) %1) false units)) boards))

(defn- solve! [boards]
  (when (seq boards)
    (let [sweeps (timing/in-parallel (for [units puzzles/units] #(sweep! boards units)))]
      (recur (into [] (remove nil?) (apply map #(when (some true? %&) %1) boards sweeps))))))

(defn prepare [mode]
  (let [unsolved (mapv puzzles/puzzle (range ({:full 128 :quick 32 :smoke 1} mode)))
        boards (mapv (partial mapv #(new-ref %)) unsolved)]
    {:run #(solve! boards)
     :check (fn [_] (dorun (map #(puzzles/check %1 (mapv deref %2)) unsolved boards)))}))
