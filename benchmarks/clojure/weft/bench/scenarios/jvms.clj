(ns weft.bench.scenarios.jvms
  "Some JMH workloads on the newest JDK beside this one, on a pool's thread, and with weft setting no final field."
  (:require
   [clojure.java.io :as io]
   [weft.bench.groups :as groups]
   [weft.bench.jmh :as jmh]
   [weft.bench.report.text :as text]))

(defn- jdks
  "Each JDK's feature release and home. bin/bench names the newest."
  []
  (into (sorted-map)
        (for [home [(System/getProperty "weft.newest.jdk") (System/getProperty "java.home")]
              :when home]
          [(parse-long (second (re-find #"JAVA_VERSION=\"(\d+)" (slurp (io/file home "release"))))) home])))

(def ^:private settings
  "Variants that are an engine under a JVM option. A `TxRef` sets no final field in plain use."
  {:unshared {:engine "clj-weft" :option "-Dweft.share.fields=false" :label ", setting no final field"}
   :pooled {:engine "weft" :option "-Djmh.executor=FJP" :label ", on a `ForkJoinPool`"}})

(def ^:private variants
  {"increment" ["weft" "multiverse" "clj-weft" :unshared "clj-core"]
   "transfer" ["weft" :pooled "multiverse" "clj-weft" :unshared "clj-core"]
   "list" ["clj-weft" :unshared]
   "tree" ["weft" "scalastm"]})

(defn measure [{:keys [mode]}]
  (for [[workload engines] (if (= :quick mode) (select-keys variants ["transfer"]) variants)
        [release home] (if (= :smoke mode) (take 1 (jdks)) (jdks))
        variant engines
        :let [{:keys [engine option label] :or {engine variant option "-Dweft.share.fields=true"}} (settings variant)
              jmh-settings (assoc (get-in groups/modes [mode :jmh])
                                  :jvm (str (io/file home "bin" "java"))
                                  :jvm-options option)]]
    (-> (jmh/row (jmh/run jmh-settings (groups/by-name workload) engine 1 nil))
        (dissoc :threads)
        (assoc :case (str workload ", JDK " release) :variant (str (text/engine-label engine) label)))))
