(ns weft.bench.scenarios.costs
  "The time and memory that a ref takes to make, and what a shared cache line costs."
  (:require
   [weft.bench.report.text :as text]
   [weft.bench.timing :as timing :refer [expect]]
   [weft.core :as w])
  (:import
   (java.util.concurrent.atomic AtomicLong)
   (weft TxRef)
   (weft.bench.engines Engine)))

(set! *warn-on-reflection* true)

(defn- kinds []
  (let [peer (fn [engine] (let [e (Engine/named engine)] #(.newRef e nil)))]
    [["`TxRef`" #(TxRef/of nil)]
     ["`TxRef`, once written" #(let [r (TxRef/of nil)] (w/dosync (.set r nil)) r)]
     ["`TxRef`, once it has needed its Clojure ref" #(doto (TxRef/of nil) .asRef)]
     ["`weft.core/ref`" #(w/ref nil)]
     ["`weft.core/ref`, once used by Clojure's STM" #(let [r (w/ref nil)] (dosync @r) r)]
     ["`clojure.core/ref`" #(ref nil)]
     ["ScalaSTM's `Ref`" (peer "scalastm")]
     ["Multiverse's `TxnRef`" (peer "multiverse")]]))

(defn- make-refs [n variant make]
  (let [refs (object-array n)
        fill #(dotimes [i n] (aset refs i (make)))
        before (timing/live-bytes)
        samples (doall (repeatedly 7 #(/ (timing/nanos fill) (double n))))
        size (/ (- (timing/live-bytes) before) (double n))]
    (expect "The number of refs" n (count (remove nil? refs)))
    (assoc (timing/row "make a ref" variant (drop 2 samples))
           :note (str (text/whole size) " bytes stay on the heap"))))

(defn- ticks [^long threads ^long n]
  (let [clock (AtomicLong.)]
    (timing/in-parallel (repeat threads #(dotimes [_ (quot n threads)] (.incrementAndGet clock))))
    (expect "The clock" n (.get clock))))

(defn- ticks-in-turn
  "Two threads tick alternately, so that the clock's cache line moves for every tick."
  [^long n]
  (let [clock (AtomicLong.)]
    (timing/in-parallel (for [parity [0 1]]
                          #(loop [due (long parity) spins 1]
                             (when (< due n)
                               (cond (== due (.get clock)) (do (.incrementAndGet clock) (recur (+ due 2) 1))
                                     (zero? (rem spins 10000)) (do (Thread/yield) (recur due 1))
                                     :else (recur due (inc spins)))))))
    (expect "The clock" n (.get clock))))

(defn measure [{:keys [mode] :as settings}]
  (let [n (if (= :smoke mode) 200 200000)]
    (into (mapv (fn [[variant make]] (make-refs n variant make)) (kinds))
          (timing/race settings "tick a clock"
                       [["one thread" (timing/sampler settings n #(ticks 1 n))]
                        ["two threads in turn" (timing/sampler settings n #(ticks-in-turn n))]]))))
