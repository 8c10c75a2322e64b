(ns weft.bench.report.tables
  "Results as Markdown."
  (:require
   [clojure.string :as str]
   [weft.bench.groups :as groups]
   [weft.bench.report.paper :as paper]
   [weft.bench.report.text :as text]
   [weft.bench.targets :as targets]))

(defn- table [header rows]
  (str/join "\n" (for [cells (list* header (map (constantly "---") header) rows)]
                   (str "| " (str/join " | " (map #(str/escape (str %) {\| "\\|"}) cells)) " |"))))

(defn- with-spread
  "A row's median, and half the range of the middle half of its samples."
  [{:keys [ns samples]}]
  (let [sorted (vec (sort samples))
        quarter (quot (count sorted) 4)
        spread (/ (- (sorted (- (count sorted) quarter 1)) (sorted quarter)) 2 ns)]
    (cond-> (text/duration ns)
      (and (next samples) (Double/isFinite spread)) (str " ±" (text/whole (* 100 spread)) "%"))))

(defn- jmh-table [rows]
  (let [thread-counts (sort (distinct (map :threads rows)))]
    (table (concat ["engine"] (map text/threads-label thread-counts) ["bytes allocated"])
           (for [engine (distinct (map :variant rows))
                 :let [own (sort-by :threads (filter #(= engine (:variant %)) rows))
                       by-threads (zipmap (map :threads own) own)]]
             (concat [(text/engine-label engine)]
                     (map #(some-> (by-threads %) with-spread) thread-counts)
                     [(text/whole (:bytes (first own)))])))))

(defn- scenario-table [rows]
  (table ["case" "variant" "time" "notes"]
         (for [same-case (partition-by :case rows)
               [i row] (map-indexed vector same-case)]
           [(when (zero? i) (:case row)) (:variant row) (with-spread row) (:note row)])))

(defn- group-section [{:keys [group rows]}]
  (let [{:keys [about engines]} (groups/by-name group)]
    (str "### " group "\n\n" about ".\n\n" (if engines (jmh-table rows) (scenario-table rows)))))

(defn target-table [evaluated]
  (table ["what" "target" "measured" "result"]
         (for [{:keys [what bound goal measured status]} evaluated]
           [what
            (str ({:at-least "≥" :above ">" :at-most "≤"} bound) " " (text/number goal))
            (some-> measured text/number)
            ({:met "met" :missed "**missed**" :unmeasured "not measured"} status)])))

(defn- provenance [runs]
  (let [origins (group-by #(select-keys % [:mode :date :environment]) runs)]
    (for [[{:keys [mode date environment]} same] origins
          :let [{:keys [processor cores os jvm collector clojure]} environment]]
      (str (when (next origins) (str (str/join ", " (map :group same)) ": "))
           "`bin/bench" (when-not (= :full mode) (str " --" (name mode))) "` on " date ", on "
           cores " cores of " processor ", " os ", " jvm " with the " collector " collector, "
           "and Clojure " clojure "."
           (when (= :smoke mode) " **A smoke run's figures mean nothing.**")))))

(defn target-section [runs]
  (let [evaluated (targets/evaluate runs)
        counts (frequencies (map :status evaluated))]
    (str "### Targets\n\n" (:met counts 0) " met, " (:missed counts 0) " missed"
         (when-let [n (:unmeasured counts)] (str ", " n " not measured")) ".\n\n"
         (target-table evaluated) "\n")))

(defn markdown
  "The figures of some runs. `chart` is the chart's file name, or nil."
  [runs chart]
  (str (str/join "\n\n"
                 (concat (provenance runs)
                         (when chart [(str "![Throughput of each STM on each workload](" chart ")")])
                         (map group-section runs)
                         (when-let [rows (seq (paper/rows runs))]
                           ["### Partial aborts beside the paper's" (table paper/header rows)])))
       "\n"))
