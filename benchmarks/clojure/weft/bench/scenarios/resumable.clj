(ns weft.bench.scenarios.resumable
  "The same code under `dosync` and under `resumable`: where there is nothing to save, where there is most,
  and in the applications of Le and Fluet's \"Partial Aborts for Transactions via First-Class
  Continuations\". The eighth of those, STMBench7, is a group of its own."
  (:require
   [clojure.template :as template]
   [weft.bench.application :as application]
   [weft.bench.linked-list :as linked-list]
   [weft.bench.report.text :as text]
   [weft.bench.timing :as timing :refer [expect]]
   [weft.core :as w])
  (:import
   (java.util.concurrent.atomic AtomicLong)
   (weft.bench Work)
   (weft.bench.linked_list Node)))

(set! *warn-on-reflection* true)

(defmacro ^:private both-ways
  "Pairs of a variant's name and `form`, with that variant's macro in place of `transaction`."
  [form]
  (vec (for [[variant macro] [["dosync" `w/dosync] ["resumable" `w/resumable]]]
         [variant (template/apply-template '[transaction] form [macro])])))

(defn- undisturbed
  "Races functions that each do one transaction, and return `expected`."
  [settings case-name expected variants]
  (timing/race settings case-name
               (for [[variant f] variants]
                 [variant (timing/sampler settings 100 #(dotimes [_ 100] (expect "The result" expected (f))))])))

(defn- transfer [settings]
  (let [[from to] [(w/ref 0) (w/ref 0)]]
    (undisturbed settings "undisturbed transfer" 0
                 (both-ways (fn [] (transaction (+ (long (alter from dec)) (long (alter to inc)))))))))

(defn- walk [settings case-name size]
  (let [head (linked-list/of-evens w/ref size)]
    (undisturbed settings case-name size
                 (both-ways (fn []
                              (transaction
                                (loop [link head length 0]
                                  (if-let [node @link]
                                    (recur (.-next ^Node node) (inc length))
                                    length))))))))

(w/defresumable length-from [link length]
  (if-let [node @link]
    (length-from (.-next ^Node node) (inc length))
    length))

(defn- recursive-walk [settings]
  (let [head (linked-list/of-evens w/ref 16)]
    (undisturbed settings "undisturbed walk of 16, by calls" 16
                 (both-ways (fn [] (transaction (length-from head 0)))))))

(defn- update-all [settings]
  (let [refs (vec (repeatedly 1000 #(w/ref 0)))]
    (undisturbed settings "undisturbed update of 1,000" 0
                 (both-ways (fn []
                              (transaction
                                (dotimes [i 1000]
                                  (alter (nth refs i) inc))
                                (- (long @(first refs)) (long @(peek refs)))))))))

(defn- late-conflict
  "Sums 50,000 refs. Just before the first attempt commits, another thread changes the 45,000th. Each read
  is noted on a meter, which no abort undoes."
  [settings case-name work-nanos]
  (let [size 50000
        refs (vec (repeatedly size #(w/ref 0)))
        late (refs (* 9/10 size))
        total (w/ref 0)
        work-nanos (long work-nanos)
        variants (both-ways (fn [^AtomicLong meter conflict]
                              (transaction
                                (loop [i 0 sum 0]
                                  (if (< i size)
                                    (let [value (long @(nth refs i))]
                                      (.setPlain meter (inc (.getPlain meter)))
                                      (when (pos? work-nanos) (Work/nanos work-nanos))
                                      (recur (inc i) (+ sum value)))
                                    (do (force conflict)
                                        (ref-set total sum)))))))
        reads (fn [sum-up]
                (let [meter (AtomicLong.)]
                  (sum-up meter (delay @(future (w/dosync (alter late inc)))))
                  (expect "The sum" @late @total)
                  (.get meter)))]
    (mapv (fn [row [_ sum-up]]
            (assoc row :note (str (text/number (/ (* 100.0 (- (reads sum-up) size)) size)) "% of reads repeated")))
          (timing/race settings case-name (for [[variant sum-up] variants]
                                            [variant (timing/sampler settings 1 #(reads sum-up))]))
          variants)))

(def ^:private applications
  "The name of each case and its namespace, and what multiplies its time."
  [["Delaunay mesh" "delaunay" 2]
   ["Labyrinth" "labyrinth" 8]
   ["Linked list" "linked-list" 3]
   ["Red-black tree" "tree" 3]
   ["Vacation" "vacation" 3]
   ["KMeans" "kmeans" 2]
   ["Sudoku" "sudoku" 2]])

(defn measure [settings]
  (let [brief (-> settings (update :warm-up-ms quot 2) (update :measure-ms quot 2))]
    (concat (transfer brief)
            (walk brief "undisturbed walk of 16" 16)
            (recursive-walk brief)
            (walk brief "undisturbed walk of 4,000" 4000)
            (update-all brief)
            (late-conflict settings "late conflict, bare reads" 0)
            (late-conflict settings "late conflict, 100 ns of work a read" 100)
            (mapcat (fn [[case-name application factor]]
                      (application/race (update settings :measure-ms * factor) case-name application
                                        [["dosync" "resumable"] ["core"]]))
                    applications))))
