(ns weft.bench.speed-up
  "Races a parallel transaction against the sequential one, and against what the machine allows: the same
  amount of bare computation, on one plain thread and on two."
  (:require
   [weft.bench.report.text :as text]
   [weft.bench.timing :as timing])
  (:import
   (java.util.concurrent.atomic AtomicLong)
   (weft.bench Work)))

(set! *warn-on-reflection* true)

(defn- relax
  "Lets a moment pass in a busy wait. The thread awaited may need this very core."
  [^long spins]
  (if (zero? (rem (inc spins) 256)) (Thread/yield) (Thread/onSpinWait)))

(defn- on-two-threads
  "Makes a sample of `rounds` rounds, each split evenly with a thread that spins between them."
  [sampler rounds work-nanos]
  (fn []
    (let [half (quot (long work-nanos) 2)
          asked (AtomicLong.)
          done (AtomicLong.)
          partner (future
                    (loop [spins 0]
                      (let [round (.get asked)]
                        (cond
                          (neg? round) nil
                          (< (.get done) round) (do (Work/nanos half) (.set done round) (recur 0))
                          :else (do (relax spins) (recur (inc spins)))))))]
      (try
        ((sampler #(dotimes [_ rounds]
                     (let [round (.incrementAndGet asked)]
                       (Work/nanos half)
                       (loop [spins 0]
                         (when (< (.get done) round)
                           (relax spins)
                           (recur (inc spins))))))))
        (finally
          (.set asked -1)
          @partner)))))

(defn race
  "Returns four rows, with the speed-ups as notes. A call of `:sequential`, or of the function in the pair
  `:parallel` after its name, does `:rounds` rounds of about `:work-nanos`. With `:idle-ms`, each call
  follows a pause."
  [settings case-name {:keys [sequential rounds work-nanos idle-ms] [variant parallel] :parallel}]
  (let [sampler (fn [f]
                  (if idle-ms
                    #(do (Thread/sleep (long idle-ms)) (timing/nanos f))
                    (timing/sampler settings 1 f)))
        [in-order in-parallel one two]
        (timing/race settings case-name
                     [["sequential" (sampler sequential)]
                      [variant (sampler parallel)]
                      ["bare work, 1 thread" (sampler #(dotimes [_ rounds] (Work/nanos work-nanos)))]
                      ["bare work, 2 threads" (on-two-threads sampler rounds work-nanos)]])
        noted (fn [row base] (assoc row :note (str "speed-up " (text/number (/ (:ns base) (:ns row))))))]
    [in-order (noted in-parallel in-order) one (noted two one)]))

(defn cache-line
  "The row for passing one cache line to the other core and back, which bounds how small a task can pay.
  On a virtual machine it changes with where the host puts the cores."
  [settings]
  (let [passes 1000
        sampler (partial timing/sampler settings passes)]
    (timing/race (-> settings (update :warm-up-ms quot 10) (update :measure-ms quot 10))
                 "a round trip between two cores"
                 [["plain threads" (on-two-threads sampler passes 0)]])))
