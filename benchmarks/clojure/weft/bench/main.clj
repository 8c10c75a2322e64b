(ns weft.bench.main
  "The command line of bin/bench."
  (:require
   [clojure.java.io :as io]
   [clojure.stacktrace :as stacktrace]
   [clojure.string :as str]
   [clojure.test :as test]
   [clojure.tools.cli :as cli]
   [weft.bench.groups :as groups]
   [weft.bench.jmh :as jmh]
   [weft.bench.report :as report]
   [weft.bench.report.tables :as tables]
   [weft.bench.report.text :as text]
   [weft.bench.results :as results]
   [weft.bench.scenario :as scenario]
   [weft.bench.targets :as targets]))

(def ^:private option-specs
  [[nil "--quick" "Less warm-up, smaller inputs and fewer rows: under ten minutes"]
   [nil "--smoke" "Only check that everything runs and is right: under a minute"]
   [nil "--out DIR" "Where results gather (target/bench/full, quick or smoke)"]
   [nil "--board FILE" "A large board for the router, in place of the generated one"
    :validate [#(.isFile (io/file %)) "there is no such file"]]
   ["-e" "--engine NAMES" "Only these engines, such as weft,scalastm"
    :parse-fn #(str/split % #",")
    :validate [#(every? (set groups/engines) %) (str "engines are " (str/join ", " groups/engines))]]
   ["-t" "--threads COUNTS" "Only these thread counts, such as 1,2"
    :parse-fn #(mapv parse-long (str/split % #","))
    :validate [#(every? (fn [n] (and n (<= 1 n 1024))) %) "give numbers from 1 to 1024"]]
   [nil "--report" "Measure nothing: write the report of the results in DIR again"]
   [nil "--publish" "Measure nothing: put the results in DIR in place of those in docs/performance.md"]
   [nil "--list" "List the names and their engines"]
   ["-h" "--help"]])

(defn- usage [summary]
  (str "Usage: bin/bench [OPTION...] [NAME...] [-- JMH_OPTION...]\n\n"
       "Measures the named groups, or all of them (about an hour on 2 cores), and writes raw\n"
       "results, a report and a chart. Groups measured earlier into the same folder stay in them.\n\n"
       summary "\n\n"
       "With --engine, --threads or JMH options, figures are only printed. That is for tuning:\n"
       "  bin/bench transfer -e weft -t 2 -- -prof stack -i 20\n"))

(defn- refuse [& message]
  (throw (ex-info (apply str message) {:usage true})))

(defn- project-file [& path]
  (apply io/file (System/getProperty "weft.root" ".") path))

(defn- print-groups []
  (doseq [{:keys [name about engines]} groups/all]
    (println (format "%-14s %s" name about))
    (when engines
      (println (format "%-14s   %s" "" (str/join " " engines))))))

(defn- print-row [{:keys [case variant threads ns bytes note]}]
  (println (format "  %-44s %-40s %10s  %s"
                   (cond-> case threads (str ", " (text/threads-label threads)))
                   variant (text/duration ns)
                   (if bytes (str (text/whole bytes) " B") (or note "")))))

(defn- run-cells [group cells mode jmh-options]
  (mapv (fn [[engine threads]]
          (doto (jmh/run (get-in groups/modes [mode :jmh]) group engine threads jmh-options)
            (-> jmh/row (cond-> (not= :smoke mode) print-row))))
        cells))

(defn- tune [selected mode {:keys [engine threads]} jmh-options]
  (let [plan (for [group selected]
               [group (for [n (or threads (:threads group))
                            e (filter (set (:engines group)) (or engine (:engines group)))]
                        [e n])])]
    (doseq [[group cells] plan
            :when (empty? cells)]
      (refuse (:name group) (if (:engines group)
                              " does not run on that engine"
                              " takes no engine, thread count or JMH option")
              ": see bin/bench --list."))
    (doseq [[group cells] plan]
      (run-cells group cells mode jmh-options))
    true))

(defn- measure [{group-name :name :as group} mode folder options]
  (if (:engines group)
    (let [cells (groups/cells group mode)
          measured (run-cells group cells mode nil)
          by-cell (group-by first (map vector cells measured))]
      (jmh/write-json measured (results/raw-file folder group-name ".jmh.json"))
      (mapv #(apply jmh/row (map second (by-cell %))) (distinct cells)))
    (let [settings (assoc (get-in groups/modes [mode :race]) :mode mode :board (:board options))]
      (if (= :smoke mode)
        (scenario/run-here group-name settings)
        (doto (scenario/run-forked group settings)
          (->> (run! print-row)))))))

(defn- measure-and-save
  "Returns whether the group ran and was right. If not, its earlier results are gone too."
  [{group-name :name :as group} mode folder options]
  (let [start (System/nanoTime)]
    (try
      (results/save folder group-name mode (measure group mode folder options))
      (println group-name "verified, in" (text/duration (- (System/nanoTime) start)))
      true
      (catch Exception e
        (results/discard folder group-name)
        (stacktrace/print-cause-trace e 8)
        (println group-name "FAILED")
        false))))

(defn- saved-runs [folder]
  (or (seq (results/load-all folder))
      (refuse "There are no results in " folder ": run bin/bench first, or give --out.")))

(defn- write-report [folder]
  (println "The report is" (str (report/write (saved-runs folder) folder)))
  true)

(defn- publish [folder]
  (let [page (project-file "docs" "performance.md")]
    (report/publish (saved-runs folder) page)
    (println "Updated" (str page))
    true))

(defn- self-test
  "Tests the suite itself, and that a whole run gave every target its figures."
  [runs]
  (require 'weft.bench.suite-test)
  (let [unmeasured (filter #(= :unmeasured (:status %)) (targets/evaluate runs))]
    (doseq [target unmeasured]
      (println "No figures for the target:" (:what target)))
    (and (test/successful? (test/run-tests 'weft.bench.suite-test))
         (empty? unmeasured))))

(defn- benchmark [selected mode folder options]
  (let [verified (mapv #(measure-and-save % mode folder options) selected)
        runs (results/load-all folder)
        fresh (filter (comp (set (map :name selected)) :group) runs)]
    (when-let [measured (and (not= :smoke mode) (seq (filter :measured (targets/evaluate fresh))))]
      (println (str "\n" (tables/target-table measured) "\n")))
    (when (seq runs)
      (write-report folder))
    (and (every? true? verified)
         (or (not= [:smoke groups/all] [mode selected]) (self-test runs)))))

(defn- run
  "Returns whether all went well."
  [args]
  (let [[own [_ & jmh-options]] (split-with #(not= "--" %) args)
        {:keys [options arguments errors summary]} (cli/parse-opts own option-specs)
        mode (cond (:smoke options) :smoke (:quick options) :quick :else :full)
        folder (io/file (or (:out options) (project-file "target" "bench" (name mode))))
        selected (for [n (distinct arguments)]
                   (or (groups/by-name n) (refuse "No benchmark is named " n ": see bin/bench --list.")))]
    ;; A smoke run measures nothing, so it need not exclude other JMH runs.
    (System/setProperty "jmh.ignoreLock" (str (= :smoke mode)))
    (cond
      errors (refuse (first errors) ". See bin/bench --help.")
      (:help options) (do (print (usage summary)) true)
      (:list options) (do (print-groups) true)
      (and (:quick options) (:smoke options)) (refuse "Give --quick or --smoke, not both.")
      (and (some options [:report :publish]) (seq arguments))
      (refuse "--report and --publish measure nothing, so they take no names.")

      (:publish options) (publish folder)
      (:report options) (write-report folder)
      (or (some options [:engine :threads]) jmh-options)
      (tune (or (seq selected) (refuse "Name the workloads to run: see bin/bench --list."))
            mode options jmh-options)

      (not (or (.isDirectory folder) (.mkdirs folder))) (refuse "Cannot make the folder " folder ".")
      :else (benchmark (or (seq (doall selected)) groups/all) mode folder options))))

(defn -main [& args]
  (binding [*out* (java.io.OutputStreamWriter. System/out "UTF-8")]
    (let [status (try
                   (if (run args) 0 1)
                   (catch Exception e
                     (when-not (:usage (ex-data e))
                       (throw e))
                     (.println System/err (ex-message e))
                     2))]
      (flush)
      (System/exit status))))
