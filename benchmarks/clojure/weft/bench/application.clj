(ns weft.bench.application
  "Times an application on several engines, and counts its aborts on weft's.

  An application is a namespace in `weft.bench.dialect` with a function `prepare`. That builds a fresh
  state, and returns a map of :run, the function to time, and :check, which is given its result."
  (:require
   [weft.bench.dialect :as dialect]
   [weft.bench.report.text :as text]
   [weft.bench.timing :as timing]
   [weft.stats :as stats])
  (:import
   (java.util Random)))

(set! *warn-on-reflection* true)

(def threads
  "As in the paper."
  4)

(defn in-threads
  "Has each thread call `f` so many times, with a seeded Random of its own. Sums the results."
  [operations f]
  (->> (for [seed (range threads)]
         #(let [random (Random. (hash seed))]
            (loop [i 0 total 0]
              (if (< i (long operations))
                (recur (inc i) (+ total (long (f random))))
                total))))
       timing/in-parallel
       (reduce +)))

(defn- trial
  "Prepares, runs and checks once. `observe` calls the run, and returns a map with its :result."
  [prepare observe]
  (let [{:keys [run check]} (prepare)
        observed (observe run)]
    (check (:result observed))
    observed))

(defn- timed [{:keys [mode]} run]
  (when-not (= :smoke mode)
    (System/gc))
  (let [start (System/nanoTime)
        result (run)]
    {:result result :nanos (- (System/nanoTime) start)}))

(defn- with-aborts
  "Adds the mean counts of some more runs, which are apart because a profile slows each commit."
  [{:keys [min-rounds]} prepare row]
  (let [profiles (vec (repeatedly min-rounds #(trial prepare (fn [run] (stats/profile (run))))))
        mean (fn [f] (/ (double (reduce + (map f profiles))) min-rounds))
        full (mean #(reduce + (vals (:aborts %))))
        partial (mean :partial-aborts)]
    (assoc row :full-aborts full :partial-aborts partial
           :note (str (text/whole full) " full and " (text/whole partial) " partial aborts"))))

(defn race
  "Returns a row for each engine. Its `prepare` is given the mode and `arguments`. The engines of each
  heat take turns; the heats after the first, being for slow engines, get a third of the time."
  [settings case-name application heats & arguments]
  (let [prepare (fn [engine]
                  (let [copy (dialect/instance (symbol (str "weft.bench.applications." application)) engine)]
                    #(apply (ns-resolve copy 'prepare) (:mode settings) arguments)))
        heat (fn [settings engines]
               (timing/race settings case-name
                            (for [engine engines
                                  :let [prepare (prepare engine)]]
                              [engine #(:nanos (trial prepare (partial timed settings)))])))
        brief (-> settings (update :warm-up-ms quot 3) (update :measure-ms quot 3) (update :min-rounds min 3))]
    (mapv (fn [{:keys [variant] :as row}]
            (cond->> row
              (#{"dosync" "resumable"} variant) (with-aborts settings (prepare variant))))
          (concat (heat settings (first heats))
                  (mapcat (partial heat brief) (rest heats))))))
