(ns weft.bench.scenarios.router
  "The router of examples/router, on seeded boards with dimensions from the STAMP suite."
  (:require
   [clojure.java.io :as io]
   [router.board :as board]
   [router.core :as router]
   [router.verify :as verify]
   [weft.bench.report.text :as text]
   [weft.bench.timing :as timing :refer [expect]])
  (:import
   (java.nio.file Files)))

(set! *warn-on-reflection* true)

(def ^:private options
  {"core, 1 worker" {:engine :core}
   "core, 2 workers" {:engine :core :workers 2}
   "weft, 1 worker" {}
   "weft, 2 workers" {:workers 2}
   "weft, 1 worker, 2 tasks" {:tasks 2}
   "weft, 4 workers, serializable" {:workers 4 :isolation :serializable}
   "weft, 4 workers, serializable, resumable" {:workers 4 :isolation :serializable :resumable true}})

(defn- race-on [settings case-name {:keys [size pairs] :as board} variants]
  (let [latest (atom {})
        sampler (fn [variant]
                  (fn []
                    (System/gc)
                    (let [result (router/route board (options variant))]
                      (expect "The problems" [] (verify/problems board result))
                      (swap! latest assoc variant result)
                      (* 1e9 (:seconds result)))))]
    (mapv (fn [{:keys [variant] :as row}]
            (let [{:keys [routes attempts]} (@latest variant)]
              (assoc row :note (str (board/describe-size size) ", " (count (filter some? routes)) " of "
                                    (count pairs) " pairs routed, "
                                    (text/number (/ attempts (max 1 (count pairs)))) " attempts each"))))
          (timing/race settings case-name (map (juxt identity sampler) variants)))))

(defn- large-board [{:keys [mode board]}]
  (cond
    board (board/parse (board/decode (Files/readAllBytes (.toPath (io/file board)))))
    (= :smoke mode) (board/generate [64 64 3] 4 1)
    :else (board/generate [256 256 5] (if (= :full mode) 128 12) 1)))

(defn measure
  "The search takes the JIT compiler several rounds of the small board, which are also the large one's
  warm-up. Clojure's STM is slow enough on the large board to get a single round."
  [{:keys [mode] :as settings}]
  (let [large (large-board settings)
        small (case mode
                :full (board/generate [64 64 3] 64 1)
                :quick (board/generate [64 64 3] 24 1)
                :smoke (board/generate [16 16 2] 8 1))
        in-rounds (fn [n] {:warm-up-ms 0 :measure-ms 0 :min-rounds (if (= :full mode) n 1)})]
    (concat (race-on (-> settings (update :warm-up-ms * 4) (update :measure-ms * 4))
                     "small board" small (keys options))
            (race-on (in-rounds 1) "large board" large ["core, 1 worker" "core, 2 workers"])
            (race-on (in-rounds 3) "large board" large
                     ["weft, 1 worker" "weft, 2 workers" "weft, 1 worker, 2 tasks"]))))
