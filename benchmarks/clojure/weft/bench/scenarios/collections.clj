(ns weft.bench.scenarios.collections
  "A channel against the JDK's queue, and what a map keeps of keys that have come and gone."
  (:require
   [weft.bench.report.text :as text]
   [weft.bench.timing :as timing :refer [expect]]
   [weft.channel :as ch]
   [weft.core :as w])
  (:import
   (java.util Map)
   (java.util.concurrent ArrayBlockingQueue)
   (weft TxChannel TxMap TxSortedMap)))

(set! *warn-on-reflection* true)

(def ^:private ^:const capacity 1024)

(defmacro ^:private relay
  "A function that passes the numbers below n from one thread to another. `put` adds the local `i`.
  It is a macro so that each variant has call sites of its own."
  [n [i put] take]
  `#(let [n# (long ~n)
          [_# misplaced#] (timing/in-parallel
                            [(fn [] (dotimes [~i n#] ~put))
                             (fn [] (loop [due# 0 wrong# 0]
                                      (if (< due# n#)
                                        (recur (inc due#) (if (== due# (long ~take)) wrong# (inc wrong#)))
                                        wrong#)))])]
      (expect "The number of items out of order" 0 misplaced#)))

(defn- producer-and-consumer [{:keys [mode] :as settings}]
  (let [n (if (= :smoke mode) 2000 100000)
        queue (ArrayBlockingQueue. capacity)
        channel (TxChannel. (int capacity))]
    (timing/race settings "one producer, one consumer"
                 (for [[variant f] [["ArrayBlockingQueue" (relay n [i (.put queue i)] (.take queue))]
                                    ["TxChannel" (relay n [i (.put channel i)] (.take channel))]
                                    ["weft.channel, each call in a dosync"
                                     (relay n [i (w/dosync (ch/put! channel i))] (w/dosync (ch/take! channel)))]]]
                   [variant (timing/sampler settings n f)]))))

(def ^:private ^:const resident 1000)

(defn- pass-keys
  "Inserts each key in the range, removes an earlier one, and looks up one that is never there."
  [^Map m ^long from ^long to]
  (loop [k from]
    (when (< k to)
      (w/dosync (.put m k k))
      (when (or (not= (when (>= k resident) (- k resident)) (w/dosync (.remove m (- k resident))))
                (w/dosync (.get m (- -1 k))))
        (throw (IllegalStateException. (str "The map gave a wrong answer near the key " k))))
      (recur (inc k)))))

(defn- level-heap [{:keys [mode]} variant ^Map m]
  (let [n ({:full 10000000 :quick 1000000 :smoke 2000} mode)
        start (+ resident (quot n 100))
        _ (pass-keys m 0 start)
        before (timing/live-bytes)
        nanos (timing/nanos #(pass-keys m start (+ start n)))
        growth (- (timing/live-bytes) before)]
    (expect "The map's size" resident (.size m))
    (assoc (timing/row "insert, remove and miss" variant [(/ nanos (double n))])
           :retained (/ (max 0 growth) (double n))
           :note (str "the heap changed by " (text/whole growth) " bytes over " (text/whole n) " keys"))))

(defn measure [settings]
  (conj (producer-and-consumer settings)
        (level-heap settings "TxMap" (TxMap.))
        (level-heap settings "TxSortedMap" (TxSortedMap.))))
