(ns weft.bench.report.paper
  "The eight applications of Le and Fluet's paper on partial aborts, beside its own results."
  (:require
   [weft.bench.report.text :as text]
   [weft.bench.results :as results]))

(def ^:private applications
  "Each has its group and case here, and from the paper's Figure 12: the seconds with full and with partial
  aborts, the aborts with each, and the percentage of the latter that were partial."
  [["Delaunay mesh" "resumable" "Delaunay mesh" [6.54 6.49 124105.26 90193.74 16.43]]
   ["Labyrinth" "resumable" "Labyrinth" [17.26 11.79 193.02 157.22 83.64]]
   ["Linked list" "resumable" "Linked list" [9.19 6.72 11538.46 7996.62 87.9]]
   ["Red-black tree" "resumable" "Red-black tree" [8.92 10.03 3684.88 4557.72 93.73]]
   ["Vacation" "resumable" "Vacation" [2.99 2.45 12040.56 10970.96 88.61]]
   ["KMeans" "resumable" "KMeans" [3.34 3.41 28799.38 10537.1 0]]
   ["STMBench7, mixed" "stmbench7" "mixed" [6.53 6.12 150.02 236.67 3.77]]
   ["Sudoku" "resumable" "Sudoku" [2.9 2.63 18820.24 17946.46 86.47]]])

(def header
  ["application" "Clojure's STM" "`dosync`" "`resumable`" "ratio" "verdict" "`dosync`'s aborts"
   "`resumable`'s, full + partial" "paper: ratio" "paper: aborts without" "paper: with, full + partial"])

(defn- verdict
  "Runs differ by about a tenth, so less than that is no difference."
  [ratio]
  (cond (< ratio 0.9) "helps" (<= ratio 1.1) "no difference" :else "hurts"))

(defn rows
  "A row for each application that has been measured."
  [runs]
  (for [[label group-name case-name [full-time partial-time aborts-without aborts-with percent]] applications
        :let [[core plain resumable] (for [variant ["core" "dosync" "resumable"]]
                                       (results/find-row runs group-name {:case case-name :variant variant}))]
        :when (and core plain resumable)
        :let [ratio (/ (:ns resumable) (:ns plain))
              sum #(str (text/whole %1) " + " (text/whole %2))
              partial (* aborts-with percent 0.01)]]
    (concat [label]
            (map (comp text/duration :ns) [core plain resumable])
            [(text/number ratio) (verdict ratio) (text/whole (:full-aborts plain))
             (sum (:full-aborts resumable) (:partial-aborts resumable))
             (text/number (/ partial-time full-time)) (text/whole aborts-without)
             (sum (- aborts-with partial) partial)])))
