(ns router.search
  "Lee's algorithm, inside a transaction: a wave spreads from the source and labels each free cell
  with its distance, and the route runs back from the target down the labels.

  A search is a map of
    :cells   the shared grid of refs, each :free or :taken
    :labels  the worker's own grid of refs, merged by `min` when two tasks reach the same cell
    :steps   the offsets of a cell's neighbours
    :tasks   how many tasks may share one level of the wave
    :source, :target
    :origin  the source's label

  Labels are never cleared. Each search has an origin so far below the last one's that an old label
  looks like a longer way round, and is improved on like any other."
  (:require
   [weft.core :as w])
  (:import
   (clojure.lang Ref)
   (java.util Arrays BitSet)))

(set! *unchecked-math* true)

(defn- shorter [_original parent child]
  (min parent child))

(defn label-ref
  "A ref for a grid of labels. Of two tasks' ways to a cell, the shorter wins."
  []
  (w/ref Long/MAX_VALUE :resolve shorter))

(defn- value-at [^objects grid ^long cell]
  (when-some [^Ref ref (aget grid cell)]
    (.deref ref)))

(defn- expand
  "Labels the neighbours of a slice of the frontier that are open and have no better label, and
  returns them."
  [{:keys [cells ^objects labels ^longs steps target]} ^ints frontier [from to] ^Long label]
  (let [target (long target)
        end (* 6 (long to))
        found (int-array (* 6 (- (long to) (long from))))]
    (loop [i (* 6 (long from)) n 0]
      (if (== i end)
        (Arrays/copyOf found n)
        (let [cell (+ (aget frontier (quot i 6)) (aget steps (rem i 6)))
              ^Long old-label (value-at labels cell)]
          (if (and old-label
                   (< (.longValue label) (.longValue old-label))
                   (or (identical? :free (value-at cells cell)) (== cell target)))
            (do (ref-set (aget labels cell) label)
                (aset found n (int cell))
                (recur (inc i) (inc n)))
            (recur (inc i) n)))))))

(def ^:private min-cells-per-task
  "A smaller slice is done sooner than another core could take it up."
  64)

(defn- slices
  "Cuts `(range n)` into even `[from to]` slices, one for each task that is worth starting."
  [^long n ^long tasks]
  (let [tasks (max 1 (min tasks (quot n (long min-cells-per-task))))]
    (mapv (fn [^long i] [(quot (* n i) tasks) (quot (* n (inc i)) tasks)])
          (range tasks))))

(defn- union
  "The cells in some arrays, once each: tasks cannot see that a neighbour found the same cell."
  [arrays ^BitSet seen]
  (let [all (int-array (transduce (map #(alength ^ints %)) + arrays))
        add (fn [n ^ints cells]
              (areduce cells i n (long n)
                       (let [cell (aget cells i)]
                         (if (.get seen cell)
                           n
                           (do (.set seen cell)
                               (aset all n cell)
                               (inc n))))))]
    (Arrays/copyOf all (int (reduce add 0 arrays)))))

(defn- advance
  "Moves the wave one level on, and returns the new frontier."
  [search ^ints frontier label seen]
  (let [slices (slices (alength frontier) (:tasks search))]
    (if (next slices)
      (union (w/parallel-for [slice slices]
               (expand search frontier slice label))
             seen)
      (expand search frontier (first slices) label))))

(defn- start! [{:keys [^objects labels source origin]}]
  (ref-set (aget labels source) origin))

(defn- reached? [{:keys [labels target]} label]
  (= label (value-at labels target)))

(defn- trace-back
  "The cells from the source to the labelled target, going straight on wherever that is as short."
  [{:keys [labels steps source target]} target-label]
  (loop [[cell :as route] (list target) label (dec (long target-label)) heading (first steps)]
    (if (= cell source)
      route
      (let [step (first (filter #(= label (value-at labels (+ cell %))) (cons heading steps)))]
        (recur (conj route (+ cell step)) (dec label) step)))))

(defn shortest-route
  "The cells of a shortest route through free cells, both ends included, or nil if there is none."
  [search]
  (start! search)
  (let [seen (BitSet.)]
    (loop [frontier (int-array [(:source search)]) label (:origin search)]
      (cond
        (reached? search label) (trace-back search label)
        (empty? frontier) nil
        :else (recur (advance search frontier (inc label) seen) (inc label))))))

(w/defresumable shortest-route-resumably
  "Like `shortest-route`, with a checkpoint at each level. A checkpoint cannot hold anything mutable,
  so between levels the frontier is a vector."
  [search]
  (start! search)
  (loop [frontier [(:source search)] label (:origin search)]
    (w/checkpoint)
    (cond
      (reached? search label) (trace-back search label)
      (empty? frontier) nil
      :else (recur (into [] (advance search (int-array frontier) (inc label) (BitSet.))) (inc label)))))
