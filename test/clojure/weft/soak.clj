(ns weft.soak
  "Every feature at once, for a long time: bin/test --soak MINUTES. Each cycle runs one world on 2, 8
  and 64 threads, and on virtual threads where the JDK has them, and then generated programs that must
  finish."
  (:require
   [clojure.pprint :as pprint]
   [clojure.string :as str]
   [weft.history.checker :as checker]
   [weft.history.recorder :as recorder]
   [weft.liveness.programs :as liveness]
   [weft.soak.world :as world]
   [weft.support :as s])
  (:import
   (java.lang.management ManagementFactory)
   (java.util Random)))

(def crews
  (cond-> [{:label "2 threads" :threads 2 :make-thread s/daemon}
           {:label "8 threads" :threads 8 :make-thread s/daemon}
           {:label "64 threads" :threads 64 :make-thread s/daemon}]
    s/virtual (conj {:label "64 virtual threads" :threads 64 :make-thread s/virtual})))

(defn- work
  "Runs at least one operation, and then more until the deadline. Returns their counts."
  [world random ready millis]
  (s/meet! ready)
  (let [deadline (+ (System/nanoTime) (* millis 1000000))]
    (loop [counts {}]
      (let [counts (update counts (world/step! world random) (fnil inc 0))]
        (if (neg? (- (System/nanoTime) deadline)) (recur counts) counts)))))

(defn run-phase
  "Has a crew work on the world. Throws if an operation does, or if a thread stops making progress.
  Returns each thread's counts of operations, and the problems with the world."
  [world {:keys [threads make-thread]} ^Random seeds millis]
  (let [ready (s/latch threads)
        running (mapv (fn [seed] (s/start make-thread #(work world (Random. seed) ready millis)))
                      (repeatedly threads #(.nextLong seeds)))
        counts (mapv #(s/result % (+ millis s/patience-ms)) running)]
    {:counts counts :problems (seq (world/problems world))}))

(defn- fail! [what details]
  (throw (ex-info what {:details details})))

(defn- run-cycle [world ^Random seeds millis]
  (doseq [{:keys [label threads] :as crew} crews
          :let [{:keys [counts problems]} (run-phase world crew seeds millis)
                totals (map #(reduce + (vals %)) counts)]]
    (println (format "  %-20s %9d operations, %7d by the slowest thread"
                     label (reduce + totals) (apply min totals)))
    (some->> problems (fail! "An invariant is broken."))
    (some->> (recorder/record (assoc crew :seed (.nextLong seeds) :transactions (quot 1000 threads)))
             (checker/problems)
             (take 3)
             (fail! "A recorded history is not opaque."))))

(defn- check-liveness [^Random seeds millis]
  (let [deadline (+ (System/nanoTime) (* millis 1000000))]
    (loop [finished 0]
      (some->> (liveness/problem (.nextLong seeds 1000000000) 8) (fail! "A program that can finish did not."))
      (if (neg? (- (System/nanoTime) deadline))
        (recur (inc finished))
        (println (format "  %-20s %9d programs" "liveness" (inc finished)))))))

(defn- weft-threads []
  (count (filter #(str/starts-with? (.getName ^Thread %) "weft-") (keys (Thread/getAllStackTraces)))))

(defn- usage-at-rest
  "Heap and threads once the engine's idle threads have ended, as they all must."
  []
  (s/wait-until #(do (Thread/sleep 200) (zero? (weft-threads))))
  (System/gc)
  {:heap-mb (/ (.getUsed (.getHeapMemoryUsage (ManagementFactory/getMemoryMXBean))) 1048576.0)
   :threads (.getThreadCount (ManagementFactory/getThreadMXBean))})

(defn growth
  "What has grown since the first cycle by more than loaded code and carrier threads explain."
  [baseline usage]
  (seq (for [[k slack] {:heap-mb 8 :threads (+ 4 (.availableProcessors (Runtime/getRuntime)))}
             :when (> (usage k) (+ (baseline k) slack))]
         {k [(baseline k) (usage k)]})))

(defn- soak [minutes seed]
  (let [start (System/nanoTime)
        elapsed #(/ (- (System/nanoTime) start) 6e10)
        millis (long (min 10000 (* minutes 4000)))
        seeds (Random. seed)
        world (world/make)]
    (loop [baseline nil]
      (run-cycle world seeds millis)
      (check-liveness seeds (* 2 millis))
      (let [usage (usage-at-rest)]
        (println (format "%5.1f min: %.1f MB of heap, %d threads" (elapsed) (:heap-mb usage) (:threads usage)))
        (some->> (growth (or baseline usage) usage) (fail! "Heap or thread count has grown."))
        (when (or (nil? baseline) (< (elapsed) minutes))
          (recur (or baseline usage)))))))

(defn -main [minutes]
  (let [seed (Long/getLong "weft.test.seed" (.nextLong (Random.) 1000000000))]
    (println "Soaking for" minutes "minutes on Java" (System/getProperty "java.version")
             (str "with -Dweft.test.seed=" seed))
    (try
      (soak (parse-double minutes) seed)
      (println "1 passed, 0 failed")
      (System/exit 0)
      (catch Throwable e
        (.printStackTrace e System/out)
        (some-> (ex-data e) :details pprint/pprint)
        (println "0 passed, 1 failed")
        (System/exit 1)))))
