(ns weft.bench.scenarios.jvms
  "Some JMH workloads on the newest JDK beside this one, and with weft setting no final field."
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

(def ^:private variants
  "A `TxRef` sets no final field until it needs its Clojure ref, so :unshared is weft from Clojure."
  {"increment" ["weft" "multiverse" "clj-weft" :unshared "clj-core"]
   "transfer" ["weft" "multiverse" "clj-weft" :unshared "clj-core"]
   "list" ["clj-weft" :unshared]
   "tree" ["weft" "scalastm"]})

(defn measure [{:keys [mode]}]
  (for [[workload engines] (if (= :quick mode) (select-keys variants ["transfer"]) variants)
        [release home] (if (= :smoke mode) (take 1 (jdks)) (jdks))
        variant engines
        :let [unshared? (= :unshared variant)
              engine (if unshared? "clj-weft" variant)
              settings (assoc (get-in groups/modes [mode :jmh])
                              :jvm (str (io/file home "bin" "java"))
                              :jvm-options (str "-Dweft.share.fields=" (not unshared?)))]]
    (-> (jmh/row (jmh/run settings (groups/by-name workload) engine 1 nil))
        (dissoc :threads)
        (assoc :case (str workload ", JDK " release)
               :variant (cond-> (text/engine-label engine) unshared? (str ", setting no final field"))))))
