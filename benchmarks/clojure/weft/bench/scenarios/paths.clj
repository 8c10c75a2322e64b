(ns weft.bench.scenarios.paths
  "alter-in against alter with update-in, on one map in one ref."
  (:require
   [weft.bench.timing :as timing :refer [expect]]
   [weft.core :as w])
  (:import
   (weft.bench Work)))

(set! *warn-on-reflection* true)

(def ^:private accounts 1024)

(def ^:private variants
  {"alter" (fn [world k f] (w/dosync (alter world update-in [:accounts k] f)))
   "alter-in" (fn [world k f] (w/dosync (w/alter-in world [:accounts k] f)))})

(defn- race
  "Times transactions that each add one to an account. Each thread has accounts of its own."
  [settings case-name threads each add-one]
  (let [cases (for [[variant transact] variants]
                {:variant variant
                 :transact transact
                 :world (w/ref {:accounts (zipmap (range accounts) (repeat 0))})
                 :calls (atom 0)})
        share (fn [{:keys [transact world]} thread]
                #(dotimes [i each]
                   (transact world (rem (+ (long thread) (* (long threads) i)) (long accounts)) add-one)))
        rows (timing/race settings case-name
                          (for [{:keys [variant calls] :as each-case} cases
                                :let [shares (mapv #(share each-case %) (range threads))]]
                            [variant (timing/sampler settings (* threads each)
                                                     #(do (if (= 1 threads) ((first shares)) (timing/in-parallel shares))
                                                          (swap! calls inc)))]))]
    (doseq [{:keys [world calls]} cases]
      (expect "The total" (* @calls threads each) (reduce + (vals (:accounts @world)))))
    rows))

(defn measure [settings]
  (let [slowly (fn [nanos] (fn [n] (Work/nanos nanos) (inc n)))
        contended "2 threads on different keys, 20 µs of work"]
    (concat (race settings "uncontended" 1 1024 inc)
            (race settings "2 threads on different keys, no work" 2 4096 inc)
            (race settings contended 2 (if (= :smoke (:mode settings)) 8 512) (slowly 20000)))))
