(ns weft.bench.timing
  "Timing for the scenarios, whose variants take turns in one JVM so that drift affects all alike.")

(set! *warn-on-reflection* true)

(defn median [xs]
  (let [sorted (vec (sort xs))
        n (count sorted)]
    (/ (+ (sorted (quot (dec n) 2)) (sorted (quot n 2))) 2.0)))

(defn row
  "A result: the median of `samples`, which are in nanoseconds."
  [case-name variant samples]
  {:case case-name :variant variant :ns (median samples) :samples (mapv double samples)})

(defn expect
  "Throws unless a result is what it should be."
  [what expected actual]
  (when-not (= expected actual)
    (binding [*print-length* 10]
      (throw (IllegalStateException.
               (str what " is " (pr-str actual) " and should be " (pr-str expected)))))))

(defn nanos
  "How long a call of `f` takes."
  [f]
  (let [start (System/nanoTime)]
    (f)
    (- (System/nanoTime) start)))

(defn live-bytes []
  (System/gc)
  (.getUsed (.getHeapMemoryUsage (java.lang.management.ManagementFactory/getMemoryMXBean))))

(defn sampler
  "A function that calls `f` for one time slice, and returns nanoseconds for each of the
  `operations` that a call does."
  [{:keys [slice-ms]} operations f]
  (fn []
    (let [start (System/nanoTime)]
      (loop [calls 1]
        (f)
        (let [elapsed (- (System/nanoTime) start)]
          (if (< elapsed (* 1e6 slice-ms))
            (recur (inc calls))
            (/ (double elapsed) calls operations)))))))

(defn- rounds [samplers ms min-rounds]
  (let [end (+ (System/nanoTime) (* 1000000 ms))]
    (loop [done []]
      (if (and (>= (count done) min-rounds) (>= (System/nanoTime) end))
        done
        (recur (conj done (mapv #(%) samplers)))))))

(defn race
  "Runs `variants`, pairs of a name and a function that returns one sample, in turn: first to warm
  up, then to measure. Returns a row for each."
  [{:keys [warm-up-ms measure-ms min-rounds]} case-name variants]
  (let [samplers (mapv second variants)]
    (rounds samplers warm-up-ms 0)
    (mapv (partial row case-name)
          (map first variants)
          (apply map vector (rounds samplers measure-ms min-rounds)))))

(defn in-parallel
  "Calls each function on a thread of its own, and returns their values. The first failure is
  thrown at once, since the others may be waiting for the one that failed."
  [fs]
  (let [outcomes (java.util.concurrent.LinkedBlockingQueue.)
        running (mapv (fn [f]
                        (future
                          (try
                            (let [value (f)]
                              (.add outcomes :returned)
                              value)
                            (catch Throwable e (.add outcomes e)))))
                      fs)]
    (doseq [_ running
            :let [outcome (.take outcomes)]
            :when (instance? Throwable outcome)]
      (run! future-cancel running)
      (throw outcome))
    (mapv deref running)))
