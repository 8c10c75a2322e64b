(ns weft.stats
  "Shows which transactions run again, why, and over which refs."
  (:require
   [clojure.string :as str]
   [weft.impl.arguments :refer [refuse]]
   [weft.impl.forms :as forms]
   [weft.impl.profile :as impl]))

(defmacro profile
  "Runs body with recording on for all threads, and returns a map of

  :result               the value of body
  :commits              how many weft transactions committed
  :aborts               cause keyword to count, for the causes that occurred
  :partial-aborts       how many times a transaction resumed from a checkpoint
  :reads-saved          how many reads those did not have to repeat
  :checkpoints-skipped  reason keyword to count, for checkpoints that could not be taken
  :unjoined-failures    if any strong futures threw and were unjoined at the commit, their sites to counts
  :hot-refs             maps of :ref and :conflicts, most conflicts first
  :hot-keys             the same with :path, if deref-in, alter-in or their kin had conflicts
  :by-name              each :name given to dosync-with to its :commits, :aborts and :partial-aborts

  Profiles may nest and overlap. If body throws, recording stops and the exception is not caught."
  {:style/indent 0}
  [& body]
  (forms/call `impl/profile `(fn* [] ~@body)))

(defn dump
  "Shows who is waiting for what, for a program that seems stuck. Returns a map of
  :waiting   the threads that weft has parked, longest first: maps of :thread, :name (that of its
             transaction), :for (a description), :refs and :ms
  :priority  the transactions that have priority, oldest first: maps of :thread and :name"
  []
  (impl/dump))

(def ^:private hot-refs-shown 10)

(defn- print-table
  "Prints rows under a heading, with the first column to the left and the others to the right."
  [heading rows]
  (when (seq rows)
    (let [lines (map #(map str %) (cons heading rows))
          [first-width & widths] (apply map (fn [& cells] (apply max (map count cells))) lines)]
      (println)
      (doseq [[label & cells] lines]
        (println (apply str
                        (format (str "%-" first-width "s") label)
                        (map #(format (str "  %" %1 "s") %2) widths cells)))))))

(defn- total [counts]
  (reduce + (vals counts)))

(defn- largest-first [counts]
  (sort-by (juxt (comp - val) (comp str key)) counts))

(defn- ref-name [r]
  (or (:name (meta r)) (str "0x" (Integer/toHexString (System/identityHashCode r)))))

(defn- hottest
  "A row for each of the first few refs or keys, and one for all the rest."
  [label hot]
  (let [[shown others] (split-at hot-refs-shown hot)]
    (cond-> (mapv (juxt label :conflicts) shown)
      (seq others) (conj [(str "(" (count others) " more)") (reduce + (map :conflicts others))]))))

(defn- quantity [n noun]
  (str n " " noun (when-not (= 1 n) "s")))

(defn report
  "Prints a result of profile as tables: the causes of aborts, the ten hottest refs, which are named by
  their :name metadata, the ten hottest keys, and the named transactions. Returns nil."
  [{:keys [commits aborts partial-aborts reads-saved checkpoints-skipped hot-refs by-name] :as m}]
  (when-not (and (map? m) commits)
    (refuse "report takes the map that profile returns. Write (report (profile ...))."))
  (println (str/join ", " (cond-> [(quantity commits "commit") (quantity (total aborts) "abort")]
                            (pos? (or partial-aborts 0))
                            (conj (quantity partial-aborts "partial abort")
                                  (str (quantity reads-saved "read") " saved")))))
  (print-table ["cause" "aborts"] (largest-first aborts))
  (print-table ["ref" "conflicts"] (hottest (comp ref-name :ref) hot-refs))
  (print-table ["key" "conflicts"] (hottest #(str (ref-name (:ref %)) " " (pr-str (:path %))) (:hot-keys m)))
  (print-table ["transaction" "commits" "aborts" "partial"]
               (sort-by (fn [[name _ aborted]] [(- aborted) (str name)])
                        (for [[name counts] by-name]
                          [name (:commits counts) (total (:aborts counts)) (:partial-aborts counts)])))
  (print-table ["checkpoint skipped for" "times"] (largest-first checkpoints-skipped))
  (print-table ["unjoined future that threw" "times"] (largest-first (:unjoined-failures m))))
