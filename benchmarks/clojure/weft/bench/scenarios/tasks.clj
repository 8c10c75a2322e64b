(ns weft.bench.scenarios.tasks
  "What a task costs, and what `parallel-for` and `fork` gain."
  (:require
   [weft.bench.speed-up :as speed-up]
   [weft.bench.timing :as timing :refer [expect]]
   [weft.core :as w])
  (:import
   (weft.bench Work)))

(def ^:private tasks-a-call 100)

(defn- tiny-task [settings]
  (let [sampler (fn [count-up]
                  (timing/sampler settings tasks-a-call #(expect "The count" tasks-a-call (count-up))))
        chain (fn [inc-in-task] (nth (iterate inc-in-task 0) tasks-a-call))
        counter (w/ref 0)]
    (timing/race settings "tiny task"
                 [["fork and join" (sampler #(w/dosync (chain (fn [n] (w/join (w/fork (inc n)))))))]
                  ["fork and join, with a write"
                   (sampler #(w/dosync
                               (ref-set counter 0)
                               (chain (fn [_] (w/join (w/fork (alter counter inc)))))))]
                  ["future" (sampler #(chain (fn [n] @(future (inc n)))))]])))

(defn- loop-of-48
  "Each element works, and then increments a ref of its own."
  [settings case-name nanos idle-ms]
  (let [refs (vec (repeatedly 48 #(w/ref 0)))
        calls (atom 0)
        element (fn [r] (Work/nanos nanos) (alter r inc))
        counted (fn [transaction] #(do (transaction) (swap! calls inc)))
        rows (speed-up/race settings case-name
                            {:sequential (counted #(w/dosync (vec (for [r refs] (element r)))))
                             :parallel ["parallel-for" (counted #(w/dosync (w/parallel-for [r refs] (element r))))]
                             :rounds 1
                             :work-nanos (* 48 nanos)
                             :idle-ms idle-ms})]
    (expect "The set of the refs' values" #{@calls} (set (map deref refs)))
    rows))

(def ^:private rounds 20)

(defn- read-and-write
  "Reads 600 refs, and increments every sixth."
  [^objects refs nanos]
  (Work/nanos nanos)
  (dotimes [i (alength refs)]
    (let [r (aget refs i)
          value (long @r)]
      (when (zero? (rem i 6))
        (ref-set r (inc value))))))

(defn- rounds-of-two
  "Work is added to each task to bring it to about `nanos`, in a transaction with no tasks."
  [settings case-name nanos]
  (let [[left right] (repeatedly 2 #(object-array (repeatedly 600 (fn [] (w/ref 0)))))
        calls (atom 0)
        transaction (fn [round] #(do (w/dosync (dotimes [_ rounds] (round))) (swap! calls inc)))
        in-order (fn [work] (transaction #(do (read-and-write left work) (read-and-write right work))))
        [bare] (timing/race (-> settings (update :warm-up-ms quot 4) (update :measure-ms quot 10)) nil
                            [[nil (timing/sampler settings (* 2 rounds) (in-order 0))]])
        work (max 0 (long (- nanos (:ns bare))))
        rows (speed-up/race settings case-name
                            {:sequential (in-order work)
                             :parallel ["fork" (transaction #(let [a (w/fork (read-and-write left work))
                                                                   b (w/fork (read-and-write right work))]
                                                               (w/join a)
                                                               (w/join b)))]
                             :rounds rounds
                             :work-nanos (* 2 nanos)})]
    (expect "The set of the refs' values" #{0 (* rounds @calls)} (set (map deref (concat left right))))
    rows))

(defn- live-bytes []
  (System/gc)
  (- (.totalMemory (Runtime/getRuntime)) (.freeMemory (Runtime/getRuntime))))

(defn- a-million
  "The elements read a ref and return nil, so what is alive as the last one runs is the loop's own."
  [{:keys [mode]}]
  (let [n (if (= :smoke mode) 1000 1000000)
        r (w/ref nil)
        run (fn [at-the-end]
              (let [started (java.util.concurrent.atomic.AtomicLong.)]
                (expect "The number of results" n
                        (count (w/dosync (w/parallel-for [_ (range n)]
                                           (when (== n (.incrementAndGet started)) (at-the-end))
                                           @r))))))
        before (live-bytes)
        during (promise)
        _ (run #(deliver during (live-bytes)))
        bytes (max 0.0 (/ (double (- @during before)) n))]
    [(assoc (timing/row "a million elements" "parallel-for"
                        (repeatedly 3 (fn [] (/ (timing/nanos #(run (fn []))) n))))
            :bytes bytes :note (str "for each element, which keeps " (Math/round bytes) " bytes"))]))

(defn measure
  "The short cases come first: they call the engine often enough to get it compiled."
  [settings]
  (concat (tiny-task settings)
          (speed-up/cache-line settings)
          (loop-of-48 settings "48 elements of 10 µs" 10000 nil)
          (loop-of-48 (update settings :warm-up-ms quot 4) "48 elements of 10 µs, after 2 ms idle" 10000 2)
          (loop-of-48 (update settings :warm-up-ms quot 4) "48 elements of 1 ms" 1000000 nil)
          (rounds-of-two settings "rounds of two tasks of 20 µs" 20000)
          (rounds-of-two (update settings :warm-up-ms quot 4) "rounds of two tasks of 100 µs" 100000)
          (rounds-of-two (update settings :warm-up-ms quot 4) "rounds of two tasks of 400 µs" 400000)
          (a-million settings)))
