(ns weft.bench.scenarios.stmbench7
  "STMBench7 on every engine, in its three settings."
  (:require
   [weft.bench.application :as application]))

(defn measure [settings]
  (mapcat (fn [[case-name read-share]]
            (application/race (-> settings (update :warm-up-ms * 2) (update :measure-ms * 4))
                              case-name "stmbench7"
                              [["dosync" "resumable" "scalastm" "lock"] ["multiverse"] ["core"]]
                              read-share))
          (if (= :quick (:mode settings))
            [["mixed" 0.6]]
            [["read-heavy" 0.9] ["mixed" 0.6] ["write-heavy" 0.1]])))
