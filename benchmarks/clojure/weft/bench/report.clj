(ns weft.bench.report
  "Writes the report of a results folder, there or into the manual."
  (:require
   [clojure.java.io :as io]
   [clojure.string :as str]
   [weft.bench.report.chart :as chart]
   [weft.bench.report.tables :as tables]))

(def ^:private chart-name "performance.svg")
(def ^:private begin-mark "<!-- begin results: bin/bench writes this section -->")
(def ^:private end-mark "<!-- end results -->")

(defn- chart-and-markdown
  "Writes the chart into `folder`, and returns Markdown for a page there."
  [runs folder]
  (let [svg (chart/svg runs)]
    (some->> svg (spit (io/file folder chart-name)))
    (tables/markdown runs (when svg chart-name))))

(defn write
  "Returns the report's file. Unlike the manual, it has the targets too."
  [runs folder]
  (doto (io/file folder "report.md")
    (spit (str "## Benchmark results\n\n" (chart-and-markdown runs folder) "\n" (tables/target-section runs)))))

(defn publish
  "Replaces the marked section of `page`, and puts the chart beside it."
  [runs ^java.io.File page]
  (let [text (slurp page)
        begin (str/index-of text begin-mark)
        end (some->> begin (str/index-of text end-mark))]
    (when (some #(= :smoke (:mode %)) runs)
      (throw (ex-info "A smoke run's figures mean nothing: measure again without --smoke." {:usage true})))
    (when-not end
      (throw (ex-info (str page " needs the lines " begin-mark " and " end-mark) {:usage true})))
    (spit page (str (subs text 0 begin) begin-mark "\n\n"
                    (chart-and-markdown runs (.getParentFile page))
                    "\n" (subs text end)))))
