(ns weft.bench.scenarios.ordered
  "Blocks of transfers by `ordered-for`, against the same loop in order."
  (:require
   [weft.bench.speed-up :as speed-up]
   [weft.bench.timing :as timing :refer [expect]]
   [weft.core :as w])
  (:import
   (java.util Random)
   (weft.bench Work)))

(set! *warn-on-reflection* true)

(defn- block [size account-count]
  (let [random (Random. 1)]
    (vec (repeatedly size #(let [from (.nextInt random account-count)]
                             {:from from
                              :to (mod (+ from 1 (.nextInt random (dec account-count))) account-count)
                              :amount (inc (.nextInt random 100))})))))

(defn- transfer!
  "Reads first and writes last, so that a conflict wastes all of the work. Whether the payer can pay
  depends on the order."
  [accounts {:keys [from to amount]} nanos]
  (let [payer (accounts from)
        payee (accounts to)
        funds @payer
        held @payee]
    (Work/nanos nanos)
    (when (<= amount funds)
      (ref-set payer (- funds amount))
      (ref-set payee (+ held amount)))))

(defn- accounts [n]
  (vec (repeatedly n #(w/ref 1000))))

(defn- in-order [accounts transfers nanos]
  (w/dosync (mapv #(transfer! accounts % nanos) transfers)))

(defn- in-parallel [accounts transfers nanos]
  (w/dosync (w/ordered-for [transfer transfers] (transfer! accounts transfer nanos))))

(defn- there-and-back
  "A function that runs the block and its reverse by turns, so that the money does not pool."
  [run accounts transfers nanos]
  (let [blocks (atom (cycle [(mapv #(assoc % :from (:to %) :to (:from %)) transfers) transfers]))]
    #(run accounts (first (swap! blocks rest)) nanos)))

(defn- race [{:keys [mode] :as settings} case-name size account-count nanos]
  (let [transfers (block (if (= :smoke mode) 100 size) account-count)
        outcome (fn [run] (let [own (accounts account-count)] [(run own transfers nanos) (mapv deref own)]))
        variant #(there-and-back % (accounts account-count) transfers nanos)
        rows (speed-up/race settings case-name {:sequential (variant in-order)
                                                :parallel ["ordered-for" (variant in-parallel)]
                                                :rounds 1
                                                :work-nanos (* nanos (count transfers))})]
    (expect "The results and balances" (outcome in-order) (outcome in-parallel))
    rows))

(defn- growth [{:keys [mode]}]
  (let [largest (if (= :smoke mode) 1000 1000000)
        own (accounts 10000)
        sampler (fn [size]
                  (let [run (there-and-back in-parallel own (block size 10000) 500)]
                    #(/ (timing/nanos run) size)))
        rows (timing/race {:warm-up-ms 0 :measure-ms 0 :min-rounds (if (= :full mode) 3 1)} "growth"
                          [["a tenth" (sampler (quot largest 10))] ["largest" (sampler largest)]])]
    (expect "The money" (* 1000 (count own)) (reduce + (map deref own)))
    (mapv #(assoc % :note "for each transfer") rows)))

(defn measure
  "The quickest transfers come first: they call the engine often enough to get it compiled."
  [settings]
  (let [warm (update settings :warm-up-ms quot 3)]
    (concat (race (update settings :warm-up-ms * 2) "20,000 of 1.5 µs among 10,000 accounts" 20000 10000 1500)
            (speed-up/cache-line settings)
            (race warm "2,000 of 15 µs among 10,000 accounts" 2000 10000 15000)
            (race warm "2,000 of 15 µs among 100 accounts" 2000 100 15000)
            (race warm "2,000 of 15 µs between 2 accounts" 2000 2 15000)
            (growth settings))))
