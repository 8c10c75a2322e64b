(ns weft.bench.scenarios.futures
  "Transactions of ordered futures, against the same steps in sequence."
  (:require
   [weft.bench.speed-up :as speed-up]
   [weft.bench.timing :as timing :refer [expect]]
   [weft.core :as w])
  (:import
   (weft.bench Work)))

(def ^:private futures 16)

(def ^:private variants
  "For each, a function that starts a step, and one that gets its value."
  {"sequential" [(fn [step] (step)) identity]
   "strong" [(fn [step] (w/submit (step))) w/join]
   "weak" [(fn [step] (w/submit-with {:order :weak} (step))) w/join]})

(defn- slow-increment
  "Reads first and writes last, so that a conflict wastes all of the work."
  [r nanos]
  (let [seen @r]
    (Work/nanos nanos)
    (ref-set r (inc seen))))

(defn- no-conflicts [variant nanos]
  (let [[start finish] (variants variant)
        refs (vec (repeatedly futures #(w/ref 0)))]
    (w/dosync
      (run! finish (mapv (fn [r] (start #(slow-increment r nanos))) refs)))
    (expect "The refs" (repeat futures 1) (map deref refs))))

(defn- futures-conflict [variant nanos]
  (let [[start finish] (variants variant)
        counter (w/ref 0)
        values (w/dosync
                 (mapv finish (mapv (fn [_] (start #(slow-increment counter nanos))) (range futures))))]
    (expect "The futures' values" (range 1 (inc futures)) (cond-> values (= "weak" variant) sort))
    (expect "The counter" futures @counter)))

(defn- continuations-conflict [variant nanos]
  (let [[start finish] (variants variant)
        refs (vec (repeatedly futures #(w/ref 0)))
        seen (w/dosync
               (let [started (mapv (fn [r] [(start #(slow-increment r nanos)) @r]) refs)]
                 (run! (comp finish first) started)
                 (mapv second started)))]
    (expect "What the continuations read" (repeat futures 1) seen)))

(defn- many-small [{:keys [mode] :as settings} nanos]
  (let [refs (vec (repeatedly (if (= :smoke mode) 50 2000) #(w/ref 0)))
        step #(slow-increment % nanos)
        calls (atom 0)
        counted (fn [transaction] #(do (transaction) (swap! calls inc)))
        rows (speed-up/race settings "2,000 futures of 15 µs"
                            {:sequential (counted #(w/dosync (mapv step refs)))
                             :parallel ["strong" (counted #(w/dosync (mapv w/join (mapv (fn [r] (w/submit (step r))) refs))))]
                             :rounds 1
                             :work-nanos (* nanos (count refs))})]
    (expect "The set of the refs' values" #{@calls} (set (map deref refs)))
    rows))

(defn- few-large
  "Steps of 1 ms call the engine too seldom to get it compiled, and the compiler would then take one of
  the cores during the measurement. So each case first runs with steps of 1 µs."
  [settings]
  (mapcat (fn [[case-name run names]]
            (let [race (fn [settings nanos]
                         (timing/race settings case-name
                                      (for [variant names]
                                        [variant (timing/sampler settings 1 #(run variant nanos))])))]
              (race (assoc settings :measure-ms 0) 1000)
              (race settings 1000000)))
          [["no conflicts" no-conflicts ["sequential" "strong" "weak"]]
           ["all futures conflict" futures-conflict ["sequential" "strong" "weak"]]
           ["all continuations conflict" continuations-conflict ["sequential" "strong"]]]))

(defn measure [settings]
  (many-small (assoc settings :measure-ms 0) 1000)
  (concat (many-small settings 15000) (few-large settings)))
