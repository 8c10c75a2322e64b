(ns weft.bench.targets
  "The project's performance goals, and how each is computed from results."
  (:require
   [weft.bench.report.text :as text]
   [weft.bench.results :as results]))

(defn- figure
  "A function from the runs to one measured figure, or to nil if it is missing."
  [group-name wanted field]
  #(field (results/find-row % group-name wanted)))

(defn- jmh [workload engine threads]
  (figure workload {:variant engine :threads threads} :ns))

(defn- derived [f & figures]
  (fn [runs]
    (let [values (map #(% runs) figures)]
      (when (every? some? values)
        (apply f values)))))

(defn- ratio [over under]
  (derived / over under))

(defn- scenario [group-name case-name variant]
  (figure group-name {:case case-name :variant variant} :ns))

(defn- time-ratio [group-name case-name over under]
  (ratio (scenario group-name case-name over) (scenario group-name case-name under)))

(defn- geometric-mean [& xs]
  (Math/pow (reduce * xs) (/ 1.0 (count xs))))

(def ^:private against-core
  (for [[workload from-java from-clojure] [["increment" 8 6] ["transfer" 8 6] ["read-64" 2 2]]
        [language prefix goal] [["Java" "" from-java] ["Clojure" "clj-" from-clojure]]
        threads [1 2]]
    [(str workload " from " language ", " (text/threads-label threads) ": speed against Clojure's STM")
     :at-least goal
     (ratio (jmh workload (str prefix "core") threads) (jmh workload (str prefix "weft") threads))]))

(def ^:private from-clojure
  (for [[workloads engine goal] [[["increment" "transfer"] "clj-weft" 8]
                                 [["increment" "transfer"] "clj-weft-installed" 8]
                                 [["increment" "transfer"] "clj-weft-contended" 8]
                                 [["commute" "validator"] "clj-weft" 6]
                                 [["watch"] "clj-weft" 4]
                                 [["increment" "transfer"] "clj-weft-core-refs" 5]
                                 [["read-64"] "clj-weft-core-refs" 2.5]]
        workload workloads]
    [(str workload ", 1 thread: speed of " (text/engine-label engine) ", against Clojure's STM")
     :at-least goal
     (ratio (jmh workload "clj-core" 1) (jmh workload engine 1))]))

(def ^:private against-peers
  (let [each (for [workload ["increment" "commute" "transfer" "read-64" "list" "tree" "vacation" "kmeans"]
                   threads [1 2 8]
                   :let [time-of #(if (= "kmeans" workload)
                                    (jmh ({1 "kmeans-1" 2 "kmeans" 8 "kmeans-8"} threads) % 1)
                                    (jmh workload % threads))
                         peers (if (= "commute" workload) ["multiverse"] ["scalastm" "multiverse"])]]
               [(str workload ", " (text/threads-label threads) ": speed against the better peer")
                :at-least 1
                (ratio (apply derived min (map time-of peers)) (time-of "weft"))])]
    (concat each [["Geometric mean against the better peer" :at-least 1.6
                   (apply derived geometric-mean (map peek each))]])))

(def ^:private oversubscribed
  (for [workload ["increment" "commute" "transfer" "read-64" "list" "tree"]]
    [(str workload ": throughput on 8 threads against 2") :at-least 0.7
     (ratio (jmh workload "weft" 2) (jmh workload "weft" 8))]))

(def ^:private the-rest
  [["Bytes that the engine allocates in a small transaction" :at-most 64
    (figure "allocation" {:variant "weft"} :bytes)]
   ["Time for each ref, with 10 times as many" :at-most 3
    (time-ratio "scaling" "alter every ref" "largest" "a tenth")]
   ["Time for each task, with 10 times as many" :at-most 3
    (time-ratio "scaling" "fork all, then join all" "largest" "a tenth")]
   ["Time for each round of write, fork and join, with 10 times as many" :at-most 3
    (time-ratio "scaling" "write, fork and join in turn" "largest" "a tenth")]
   ["A 5 ms transaction among 2 writers: milliseconds" :at-most 20
    (derived #(/ % 1e6) (scenario "latency" "5 ms transaction among 2 writers" "weft"))]
   ["Wake-up from `retry`: time against a condition variable" :at-most 2
    (time-ratio "latency" "wake-up" "weft" "condition variable")]
   ["Fork and join of a tiny task: time against `@(future …)`" :at-most 0.1
    (time-ratio "tasks" "tiny task" "fork and join" "future")]
   ["Fork and join of a tiny task: nanoseconds" :at-most 500
    (scenario "tasks" "tiny task" "fork and join")]
   ["`parallel-for` over a million elements: bytes kept for each" :at-most 100
    (figure "tasks" {:case "a million elements" :variant "parallel-for"} :bytes)]
   ["Strong futures without conflicts: speed-up" :at-least 1.7
    (time-ratio "futures" "no conflicts" "sequential" "strong")]
   ["Weak futures without conflicts: speed-up" :at-least 1.7
    (time-ratio "futures" "no conflicts" "sequential" "weak")]
   ["Strong futures that all conflict: time against sequential" :at-most 2.2
    (time-ratio "futures" "all futures conflict" "strong" "sequential")]
   ["Weak futures that all conflict: time against sequential" :at-most 2.2
    (time-ratio "futures" "all futures conflict" "weak" "sequential")]
   ["Strong futures whose continuations all read too early: time against sequential" :at-most 2.2
    (time-ratio "futures" "all continuations conflict" "strong" "sequential")]
   ["Two threads on different keys, 20 µs of work: speed of `alter-in` against `alter`" :at-least 1.6
    (time-ratio "paths" "2 threads on different keys, 20 µs of work" "alter" "alter-in")]
   ["Uncontended `alter-in`: time against `alter` with `update-in`" :at-most 1.3
    (time-ratio "paths" "uncontended" "alter-in" "alter")]
   ["Tree with its size in a communicator, 1 thread: time against a ref" :at-most 1.1
    (time-ratio "communicators" "tree with a size, 1 thread" "communicator" "ref")]
   ["Master and one worker: time against one transaction" :at-most 1.1
    (time-ratio "communicators" "update a table" "master and 1 worker" "one transaction")]
   ["Exchange and joint commit: time against `Exchanger`" :at-most 3
    (time-ratio "communicators" "exchange" "weft" "Exchanger")]
   ["Plain transfer once communicators have been used: time against a first use" :at-most 1.1
    (time-ratio "communicators" "plain transfer" "after communicators" "first use")]
   ["The same: time against one after other plain work" :at-most 1.1
    (time-ratio "communicators" "plain transfer" "after communicators" "after other plain work")]
   ["Bayes: speed-up of `parallel-for` over `for`" :at-least 1.7
    (time-ratio "bayes" "learn the network" "for" "parallel-for")]
   ["Router, small board: speed-up of 2 tasks over 1" :at-least 1.2
    (time-ratio "router" "small board" "weft, 1 worker" "weft, 1 worker, 2 tasks")]
   ["Router, large board: speed-up of 2 tasks over 1" :at-least 1.7
    (time-ratio "router" "large board" "weft, 1 worker" "weft, 1 worker, 2 tasks")]])

(def ^:private inner-parallelism
  (concat
    (for [[group-name variant goals]
          [["tasks" "parallel-for" [["48 elements of 1 ms" 1.85] ["48 elements of 10 µs" 1.6]]]
           ["tasks" "fork" [["rounds of two tasks of 20 µs" 1.2] ["rounds of two tasks of 100 µs" 1.6]
                            ["rounds of two tasks of 400 µs" 1.8]]]
           ["futures" "strong" [["2,000 futures of 15 µs" 1.5]]]
           ["ordered" "ordered-for" [["2,000 of 15 µs among 10,000 accounts" 1.7]
                                     ["2,000 of 15 µs among 100 accounts" 1.5]
                                     ["2,000 of 15 µs between 2 accounts" 0.85]
                                     ["20,000 of 1.5 µs among 10,000 accounts" 1.25]]]]
          [case-name goal] goals]
      [(str (if (= "strong" variant) "`submit`" (str "`" variant "`")) ", " case-name ": speed-up")
       :at-least goal (time-ratio group-name case-name "sequential" variant)])
    [["`ordered-for`: time for each of a million elements, against a tenth as many" :at-most 1.5
      (time-ratio "ordered" "growth" "largest" "a tenth")]]))

(def ^:private collections
  (let [each (for [workload ["map-lookup" "map-transfer" "map-churn"]
                   threads [1 2 8]]
               [(str workload ", " (text/threads-label threads) ": speed of `TxMap` against ScalaSTM's `TMap`")
                :at-least 1
                (ratio (jmh workload "scalastm" threads) (jmh workload "weft" threads))])]
    (concat each
            [["Geometric mean of those nine" :at-least 1.5 (apply derived geometric-mean (map peek each))]
             ["Channel with one producer and one consumer: time against `ArrayBlockingQueue`" :at-most 2
              (time-ratio "collections" "one producer, one consumer" "TxChannel" "ArrayBlockingQueue")]]
            (for [variant ["TxMap" "TxSortedMap"]]
              [(str "`" variant "`: bytes left on the heap for each key that passed or was only looked up")
               :at-most 0.1
               (figure "collections" {:case "insert, remove and miss" :variant variant} :retained)]))))

(def ^:private routing
  (for [board ["small board" "large board"]
        :let [best (fn [& variants] (apply derived min (map #(scenario "router" board %) variants)))]]
    [(str "Router, " board ": speed of weft's best setting against Clojure's STM's best") :at-least 3
     (ratio (best "core, 1 worker" "core, 2 workers")
            (best "weft, 1 worker" "weft, 2 workers" "weft, 1 worker, 2 tasks"))]))

(def ^:private partial-aborts
  (concat
    (for [[group-name goal cases]
          [["resumable" 0.6 ["late conflict, bare reads" "late conflict, 100 ns of work a read"]]
           ["resumable" 0.85 ["Labyrinth"]]
           ["resumable" 1.1 ["undisturbed transfer" "undisturbed walk of 16" "undisturbed walk of 16, by calls"
                             "undisturbed walk of 4,000" "undisturbed update of 1,000" "Delaunay mesh"
                             "Linked list" "Red-black tree" "Vacation" "KMeans" "Sudoku"]]]
          case-name cases]
      [(str "`resumable`, " case-name ": time against `dosync`") :at-most goal
       (time-ratio group-name case-name "resumable" "dosync")])
    [["`resumable`, the router, serializable on 4 threads: time against `dosync`" :at-most 0.85
      (time-ratio "router" "small board" "weft, 4 workers, serializable, resumable" "weft, 4 workers, serializable")]]
    (for [setting ["read-heavy" "mixed" "write-heavy"]
          :let [time-of (partial scenario "stmbench7" setting)]]
      [(str "STMBench7, " setting ": speed of `dosync` against the best other STM") :above 1
       (ratio (apply derived min (map time-of ["core" "scalastm" "multiverse"])) (time-of "dosync"))])))

(def ^:private all
  (concat against-core from-clojure against-peers oversubscribed the-rest inner-parallelism collections
          routing partial-aborts))

(defn evaluate
  "Every target, with its :measured figure and its :status: :met, :missed or :unmeasured."
  [runs]
  (for [[what bound goal measure] all
        :let [measured (measure runs)]]
    {:what what :bound bound :goal goal :measured measured
     :status (cond
               (nil? measured) :unmeasured
               (({:at-least >= :above > :at-most <=} bound) measured goal) :met
               :else :missed)}))
