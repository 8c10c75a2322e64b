(ns weft.bench.groups
  "What there is to measure, and for how long.")

(def ^:private java-engines ["weft" "core" "scalastm" "multiverse" "lock"])

(def ^:private clojure-engines ["clj-weft" "clj-weft-core-refs" "clj-core"])

(def ^:private ref-engines (concat java-engines clojure-engines ["clj-atom"]))

(def ^:private clojure-settings ["clj-weft-installed" "clj-weft-contended"])

(def ^:private prototypes ["prototype" "prototype-rw"])

(def ^:private long-engines ["scalastm-long" "multiverse-long"])

(def ^:private single-engines ["weft-single" "scalastm-single" "multiverse-single"])

(def ^:private map-engines ["weft" "scalastm" "chm" "lock"])

(def engines (distinct (concat ref-engines clojure-settings prototypes long-engines single-engines map-engines)))

(def all
  "A group with :engines is a JMH workload. The others are namespaces under weft.bench.scenarios."
  [{:name "increment" :about "Add one to a shared ref"
    :engines (concat ref-engines clojure-settings prototypes long-engines single-engines) :threads [1 2 8] :repeated true}
   {:name "commute" :about "The same with `commute`, on the engines that have it"
    :engines (concat ["weft" "core" "multiverse" "prototype"] clojure-engines) :threads [1 2 8] :repeated true}
   {:name "validator" :about "Add one to a ref that has a validator"
    :engines clojure-engines :threads [1] :repeated true}
   {:name "watch" :about "Add one to a ref that has a watch"
    :engines clojure-engines :threads [1] :repeated true}
   {:name "transfer" :about "Move a unit between two of 1,024 refs"
    :engines (concat ref-engines clojure-settings prototypes long-engines) :threads [1 2 8] :repeated true}
   {:name "read-64" :about "Sum 64 refs"
    :engines (concat ref-engines prototypes) :threads [1 2 8] :repeated true}
   {:name "list" :about "Sorted list of 2,000; look-up, insert and delete at 8:1:1"
    :engines (concat java-engines ["prototype"] clojure-engines) :threads [1 2 8] :repeated true}
   {:name "tree" :about "Red-black tree of 65,536; look-up, insert and delete at 8:1:1"
    :engines (conj java-engines "prototype" "clj-atom") :threads [1 2 8] :repeated true}
   {:name "allocation" :about "Swap two refs' values, with no allocation by the workload"
    :engines java-engines :threads [1]}
   {:name "vacation" :about "A travel agency's transactions on four red-black trees"
    :engines (conj java-engines "prototype") :threads [1 2 8] :warm-up-factors {1 2, 2 3, 8 6} :repeated true}
   {:name "kmeans-1" :about "A whole clustering of 2,048 points"
    :engines (conj java-engines "prototype") :threads [1]}
   {:name "kmeans" :about "The same clustering, which itself uses two threads"
    :engines (conj java-engines "prototype") :threads [1] :warm-up-factors {1 2} :repeated true}
   {:name "kmeans-8" :about "The same clustering, which itself uses eight threads"
    :engines (conj java-engines "prototype") :threads [1] :warm-up-factors {1 2}}
   {:name "jvms" :about "One thread on each JDK, on a pool, and with `-Dweft.share.fields=false`"}
   {:name "costs" :about "Making a ref that holds nil, and writing to a shared cache line"}
   {:name "map-lookup" :about "Look up two of a shared map's 65,536 keys"
    :engines map-engines :threads [1 2 8] :rival "scalastm"}
   {:name "map-transfer" :about "Move a unit between two of those keys"
    :engines map-engines :threads [1 2 8] :rival "scalastm"}
   {:name "map-churn" :about "Insert or remove a key, in a map of about that size"
    :engines map-engines :threads [1 2 8] :rival "scalastm"}
   {:name "collections" :about "A channel between two threads, and the heap under a map's passing keys"}
   {:name "scaling" :about "Time for each ref touched and each task forked, as their number grows"}
   {:name "latency" :about "A slow transaction among fast writers, and a wake-up from `retry`"}
   {:name "tasks" :about "`fork` against `future`, and tasks against the same steps in order and on plain threads"}
   {:name "ordered" :about "Blocks of transfers by `ordered-for`, against the same loop in order"}
   {:name "futures" :about "A transaction of 16 ordered futures of 1 ms each, and one of 2,000 of 15 µs"}
   {:name "paths" :about "`alter-in` against `alter` with `update-in`, on one map in one ref"}
   {:name "resumable" :about "`resumable` against `dosync`, in small cases and in seven applications"}
   {:name "stmbench7" :about "Traversing and changing a CAD program's object graph, on 4 threads"}
   {:name "communicators" :about "Transactions that cooperate, against the alternatives"}
   {:name "bayes" :about "Learning a Bayesian network of 48 variables, with one worker"}
   {:name "router" :about "Routing circuit boards, with the parallel collector as in `bin/route`"
    :jvm-options ["-XX:+UseParallelGC"]}])

(def by-name (into {} (map (juxt :name identity)) all))

(def modes
  "JMH warms up for longer with more threads, which leave the JIT compiler less of the machine."
  {:full {:jmh {:forks 1 :iteration-ms 200 :warm-ups {1 8, 2 10, 8 25} :iterations 5}
          :race {:warm-up-ms 3000 :measure-ms 2000 :slice-ms 25 :min-rounds 5}}
   :quick {:jmh {:forks 1 :iteration-ms 150 :warm-ups {1 3, 2 4, 8 7} :iterations 3}
           :race {:warm-up-ms 700 :measure-ms 600 :slice-ms 20 :min-rounds 3}}
   :smoke {:jmh {:forks 0 :iteration-ms 10 :warm-ups {1 0} :iterations 1}
           :race {:warm-up-ms 0 :measure-ms 0 :slice-ms 0 :min-rounds 1}}})

(def ^:private background
  "The engines that no target needs."
  (set (concat prototypes long-engines single-engines ["lock" "chm" "clj-atom"])))

(defn- most-threads
  "To save time, the STMs get more than two threads only from Java, and in the shorter modes
  fewer of them do."
  [group mode engine]
  (cond
    (= :quick mode) (cond (background engine) 0 (= "weft" engine) 2 :else 1)
    (some #{engine} (cons "prototype-rw" clojure-settings)) 1
    (some #{engine} clojure-engines) 2
    (or (= :full mode) (#{"weft" (:rival group)} engine)) 8
    (and (= :smoke mode) (#{"scalastm" "multiverse"} engine)) 8
    :else 2))

(defn- compared? [[engine threads]]
  (or (and (#{"weft" "scalastm" "multiverse"} engine) (<= threads 2))
      (and (some #{engine} (concat clojure-engines clojure-settings)) (= threads 1))))

(defn cells
  "The pairs of engine and thread count that a JMH group runs, in order. The closest rivals get three
  turns, since the machine's speed drifts from one JVM to the next."
  [group mode]
  (let [once (for [threads (:threads group)
                   engine (:engines group)
                   :when (<= threads (most-threads group mode engine))]
               [engine threads])
        again (when (and (= :full mode) (:repeated group))
                (filter compared? once))]
    (concat once again again)))
