(ns weft.bench.report.chart
  "The STMs' throughput as an SVG: a row of panels for each workload, a panel for each thread count."
  (:require
   [clojure.string :as str]
   [weft.bench.groups :as groups]
   [weft.bench.report.text :as text]))

(def ^:private thread-counts [1 2 8])

(def ^:private colors
  (array-map "weft" "#1460aa" "scalastm" "#8d99a6" "multiverse" "#8d99a6" "core" "#8d99a6"
             "clj-weft" "#1460aa" "clj-core" "#8d99a6"))

(def ^:private margin 16)
(def ^:private label-width 200)
(def ^:private panel-width 230)
(def ^:private longest-bar 165)
(def ^:private line-height 16)
(def ^:private header-height 76)
(def ^:private width (+ label-width (* panel-width (count thread-counts))))

(defn- escape [x]
  (str/escape (str x) {\& "&amp;" \< "&lt;" \> "&gt;" \" "&quot;"}))

(defn- element [tag attributes & content]
  (str "<" (name tag) (str/join (for [[k v] attributes] (str " " (name k) "=\"" (escape v) "\"")))
       ">" (str/join content) "</" (name tag) ">\n"))

(defn- label [x y s & {:as attributes}]
  (element :text (merge {:x x :y y} attributes) (escape s)))

(defn- panel-x [column]
  (+ label-width (* column panel-width)))

(defn- per-millisecond [row]
  (/ 1e6 (:ns row)))

(defn- bar [x y color rate most]
  (if rate
    (let [length (max 1 (Math/round (double (* longest-bar (/ rate most)))))]
      (str (element :rect {:x x :y y :width length :height 12 :fill color})
           (label (+ x length 4) (+ y 10) (text/number rate))))
    (label x (+ y 10) "not run" :fill "#8d99a6")))

(defn- workload
  "The height and the drawing of one workload's panels, which share a scale."
  [{:keys [group rows]}]
  (let [rows (filter (comp colors :variant) rows)
        engines (filter (set (map :variant rows)) (keys colors))
        top (into {} (map-indexed (fn [i engine] [engine (+ 26 (* i line-height))])) engines)
        rates (into {} (map (juxt (juxt :variant :threads) per-millisecond)) rows)
        most (reduce max Double/MIN_VALUE (vals rates))]
    {:height (+ 34 (* line-height (count engines)))
     :drawing
     (concat
       [(element :path {:d (str "M" margin " 0H" (- width margin)) :stroke "#d8dee4"})
        (label margin 18 group :font-weight "bold" :font-size 13)]
       (for [engine engines]
         (label (- label-width 8) (+ (top engine) 10) (text/engine-label engine) :text-anchor "end"))
       (for [engine engines
             [column threads] (map-indexed vector thread-counts)]
         (bar (panel-x column) (top engine) (colors engine) (rates [engine threads]) most)))}))

(defn svg
  "The chart, or nil if none of its workloads was measured."
  [runs]
  (when-let [blocks (seq (for [run runs
                               :let [{:keys [threads rival]} (groups/by-name (:group run))]
                               :when (and (= thread-counts threads) (not rival))]
                           (workload run)))]
    (let [tops (reductions + header-height (map :height blocks))
          height (+ (last tops) 4)]
      (element :svg {:xmlns "http://www.w3.org/2000/svg" :width width :height height
                     :viewBox (str "0 0 " width " " height)
                     :font-family "sans-serif" :font-size 11 :fill "#1f2328"}
               (element :rect {:width width :height height :fill "white"})
               (label margin 26 "Transactions a millisecond" :font-size 17 :font-weight "bold")
               (label margin 44 (str "Longer is better. Each workload has its own scale. "
                                     "Called from Java unless it says otherwise."))
               (str/join (for [[column threads] (map-indexed vector thread-counts)]
                           (label (panel-x column) (- header-height 8) (text/threads-label threads)
                                  :font-weight "bold" :font-size 13)))
               (str/join (for [[top block] (map vector tops blocks)]
                           (element :g {:transform (str "translate(0 " top ")")}
                                    (str/join (:drawing block)))))))))
