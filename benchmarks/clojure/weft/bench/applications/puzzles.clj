(ns weft.bench.applications.puzzles
  "The rules of Sudoku at 16 x 16, and puzzles to solve. A board is a vector of 256 cells, and a cell
  has a bit for each digit that it may still hold."
  (:require
   [weft.bench.timing :refer [expect]])
  (:import
   (java.util ArrayList Collection Collections Random)))

(set! *warn-on-reflection* true)

(def ^:private blank 0xFFFF)

(def units
  "The indexes of the cells in each row, in each column, and in each box."
  (vec (for [unit-of [#(quot % 16) #(rem % 16) #(+ (* 4 (quot % 64)) (quot (rem % 16) 4))]]
         (mapv val (sort-by key (group-by unit-of (range 256)))))))

(defn settled? [^long cell]
  (== 1 (Long/bitCount cell)))

(defn prune
  "Narrows the cells of one unit. A digit that is settled in one cell leaves the others, and a digit
  that only one cell can hold settles there."
  [cells]
  (loop [i 0 settled 0 once 0 twice 0]
    (if (< i 16)
      (let [cell (long (cells i))]
        (recur (inc i)
               (if (settled? cell) (bit-or settled cell) settled)
               (bit-or once cell)
               (bit-or twice (bit-and once cell))))
      (mapv (fn [^long cell]
              (let [only-here (bit-and-not cell twice)]
                (cond
                  (settled? cell) cell
                  (zero? only-here) (bit-and-not cell settled)
                  :else only-here)))
            cells))))

(defn- solvable?
  "Whether pruning alone solves the board."
  [board]
  (let [pruned (reduce (fn [board unit] (reduce-kv #(assoc %1 (unit %2) %3) board (prune (mapv board unit))))
                       board
                       (apply concat units))]
    (cond
      (every? settled? pruned) true
      (= pruned board) false
      :else (recur pruned))))

(defn- shuffled [^Random random ^Collection items]
  (vec (doto (ArrayList. items) (Collections/shuffle random))))

(def puzzle
  "Given a seed, shuffles a full board, and blanks as many cells of a random order as pruning can refill."
  (memoize
    (fn [seed]
      (let [random (Random. (hash seed))
            lines #(for [band (shuffled random (range 4)) line (shuffled random (range 4))] (+ (* 4 band) line))
            [rows columns] (repeatedly 2 #(vec (lines)))
            digits (shuffled random (range 16))
            full (vec (for [row rows column columns]
                        (bit-shift-left 1 (digits (mod (+ (* 4 row) (quot row 4) column) 16)))))
            order (shuffled random (range 256))
            without #(reduce (fn [board i] (assoc board i blank)) full (take % order))]
        (loop [enough 0 too-many 256]
          (let [middle (quot (+ enough too-many) 2)]
            (cond
              (== middle enough) (without enough)
              (solvable? (without middle)) (recur middle too-many)
              :else (recur enough middle))))))))

(defn check
  "Throws unless `board` is a solution of `puzzle`."
  [puzzle board]
  (expect "The units that lack a digit" []
          (remove #(and (every? settled? (map board %)) (= 16 (count (set (map board %))))) (apply concat units)))
  (expect "The clues that changed" []
          (filter #(and (settled? (puzzle %)) (not= (puzzle %) (board %))) (range 256))))
