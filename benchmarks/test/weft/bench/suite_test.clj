(ns weft.bench.suite-test
  "Tests of the suite itself: its checks can fail, and its report says what was measured."
  (:require
   [clojure.java.io :as io]
   [clojure.string :as str]
   [clojure.test :refer [deftest is testing]]
   [weft.bench.applications.design :as design]
   [weft.bench.applications.mesh :as mesh]
   [weft.bench.dialect :as dialect]
   [weft.bench.report :as report]
   [weft.bench.report.text :as text]
   [weft.bench.results :as results]
   [weft.bench.targets :as targets]
   [weft.bench.timing :as timing]
   [weft.core :as w])
  (:import
   (java.nio.file Files)
   (java.nio.file.attribute FileAttribute)
   (java.util Random TreeSet)
   (java.util.concurrent CountDownLatch TimeUnit)
   (weft.bench.engines Body Engine)
   (weft.bench.maps Ledger MapWorkload)
   (weft.bench.structures KeySet RedBlackTree SortedList)
   (weft.bench.workloads Workload)))

(defn- forgetful-engine
  "An engine that reports success for its first `losses` transactions that matter, yet undoes them.
  One that writes nothing, or that returns 0 to the tally, does not count."
  [losses]
  (let [losses (volatile! losses)
        lock (Object.)]
    (reify Engine
      (newRef [_ value] (volatile! value))
      (get [_ _ r] @r)
      (peek [_ r] @r)
      (set [_ undo-log r value]
        (vswap! undo-log conj [r @r])
        (vreset! r value))
      (update [this undo-log r change] (.set this undo-log r (change @r)))
      (atomically [_ body]
        (locking lock
          (let [undo-log (volatile! ())
                result (.run body undo-log)]
            (when (and (pos? @losses) (seq @undo-log) (not= 0 result))
              (vswap! losses dec)
              (doseq [[r value] @undo-log]
                (vreset! r value)))
            result))))))

(deftest workloads-notice-a-lost-transaction
  (doseq [workload-name ["increment" "commute" "transfer" "list" "tree" "allocation" "vacation" "kmeans"]
          ;; A clustering can recover from a few lost points.
          :let [[steps losses] (if (= "kmeans" workload-name) [1 Long/MAX_VALUE] [1000 1])
                run (fn [losses]
                      (let [workload (Workload/named workload-name (forgetful-engine losses))]
                        (.finish workload (reduce + (repeatedly steps #(.step workload))))))]]
    (testing workload-name
      (is (nil? (run 0)))
      (is (thrown? IllegalStateException (run losses))))))

(deftest map-workloads-notice-a-wrong-map
  (doseq [workload-name ["map-lookup" "map-transfer" "map-churn"]
          :let [sound (Ledger/named "lock")
                workload (MapWorkload/named workload-name
                                            (reify Ledger
                                              (sum [_ a b] (inc (.sum sound a b)))
                                              (transfer [_ _ _])
                                              (insert [_ k v] (.insert sound k v))
                                              (remove [_ _] true)
                                              (contents [_] (.contents sound))))]]
    (is (thrown? IllegalStateException (.finish workload (reduce + (repeatedly 100 #(.step workload)))))
        workload-name)))

(deftest applications-notice-work-that-was-not-done
  (doseq [[application & arguments] [["delaunay"] ["sudoku"] ["linked-list"] ["tree"] ["vacation"] ["stmbench7" 0.6]]
          :let [copy (dialect/instance (symbol (str "weft.bench.applications." application)) "dosync")
                {:keys [check]} (apply (ns-resolve copy 'prepare) :smoke arguments)]]
    (is (thrown? IllegalStateException (check 1)) application)))

(deftest the-mesh-check-wants-the-delaunay-diagonal
  (let [[a b c d e] (map mesh/->Point [0.0 1.0 1.0 0.0 0.5] [0.0 0.0 1.0 1.0 0.45])
        mesh-of (fn [& corners]
                  (let [refs (mapv (fn [_] (ref nil)) corners)
                        across (into {} (for [[r cs] (map vector refs corners) i (range 3)]
                                          [(reverse (mesh/side cs i)) r]))]
                    (dosync
                      (doseq [[r cs] (map vector refs corners)]
                        (ref-set r {:corners cs :neighbours (mapv #(across (mesh/side cs %)) (range 3))})))
                    (first refs)))]
    (is (nil? (mesh/check (mesh-of [a b e] [b c e] [c d e] [d a e]) [e])))
    (is (thrown-with-msg? IllegalStateException #"not-delaunay"
                          (mesh/check (mesh-of [a b e] [b c e] [c a e] [c d a]) [e])))
    (is (thrown-with-msg? IllegalStateException #"hole" (mesh/check (mesh-of [a b e] [b c e] [c d e]) [e])))))

(deftest the-design-check-notices-a-broken-link-or-index
  (doseq [damage [#(ref-set (first (filter (comp seq deref) (:by-date %))) #{})
                  #(alter (:contents (first @(:contents (first @(:contents (:root %)))))) pop)
                  #(alter (:contents (first @(:contents (:root %)))) pop)]
          :let [graph ((ns-resolve (dialect/instance 'weft.bench.applications.stmbench7 "dosync") 'build) 3 10)]]
    (is (nil? (design/check graph 0)))
    (w/dosync (damage graph))
    (is (thrown? IllegalStateException (design/check graph 0)))))

(defn- sum-after-write-skew
  "Two transactions both see two refs at 1, and then each zeroes a different one if it still does."
  [^Engine engine]
  (let [refs [(.newRef engine 1) (.newRef engine 1)]
        both-read (CountDownLatch. 2)
        zero (fn [r]
               (reify Body
                 (run [_ txn]
                   (when (= 2 (reduce + (map #(.get engine txn %) refs)))
                     (.countDown both-read)
                     (.await both-read 10 TimeUnit/SECONDS)
                     (.set engine txn r 0))
                   true)))]
    (timing/in-parallel (for [r refs] #(.atomically engine (zero r))))
    (reduce + (map #(.peek engine %) refs))))

(deftest engines-have-the-isolation-that-the-manual-states
  (doseq [[engine sum] {"weft" 1 "scalastm" 1 "multiverse" 1 "prototype" 1 "prototype-rw" 1 "core" 0}]
    (is (= sum (sum-after-write-skew (Engine/named engine))) engine)))

(deftest structures-behave-as-sets
  (doseq [size [0 1 6 7 50]
          :let [engine (Engine/named "lock")]
          ^KeySet structure [(SortedList. engine size) (RedBlackTree. engine size)]
          :let [model (TreeSet. ^java.util.List (range 0 (* 2 size) 2))
                random (Random. size)
                agrees? (fn [k]
                          (and (case (.nextInt random 3)
                                 0 (= (.add model k) (.add structure nil k))
                                 1 (= (.remove model k) (.remove structure nil k))
                                 2 (= (.contains model k) (.contains structure nil k)))
                               (= (count model) (.verifiedSize structure))))]]
    (is (every? agrees? (repeatedly 3000 #(.nextLong random 200))))))

(defn- jmh-rows [workload times]
  (for [[[engine threads] nanos] times]
    (assoc (timing/row workload engine [nanos]) :threads threads :bytes 0.0)))

(def ^:private increments
  (jmh-rows "increment" {["weft" 1] 50 ["core" 1] 400 ["scalastm" 1] 90 ["multiverse" 1] 40
                         ["weft" 2] 60 ["weft" 8] 100}))

(deftest targets-follow-from-results
  (let [outcomes (into {}
                       (map (juxt :what (juxt :measured :status)))
                       (targets/evaluate [{:group "increment" :rows increments}]))]
    (is (= [8.0 :met] (outcomes "increment from Java, 1 thread: speed against Clojure's STM")))
    (is (= [0.8 :missed] (outcomes "increment, 1 thread: speed against the better peer")))
    (is (= [0.6 :missed] (outcomes "increment: throughput on 8 threads against 2")))
    (is (= [nil :unmeasured] (outcomes "Geometric mean against the better peer")))))

(deftest figures-have-three-digits
  (is (= ["48.3 ns" "1.1 µs" "123 ms" "1,230 s"] (map text/duration [48.26 1095.0 1.234e8 1.234e12]))))

(deftest runs-combine-and-publish
  (let [folder (.toFile (Files/createTempDirectory "weft-bench" (make-array FileAttribute 0)))
        page (io/file folder "page.md")
        publish #(report/publish (results/load-all folder) page)]
    (try
      (spit page "before\n<!-- begin results: bin/bench writes this section -->\nstale\n<!-- end results -->\nafter\n")
      (results/save folder "increment" :full (jmh-rows "increment" {["multiverse" 2] 777}))
      (results/save folder "increment" :full increments)
      (results/save folder "tasks" :quick [(timing/row "tiny task" "future" [2500])])
      (publish)
      (let [published (slurp page)]
        (is (re-matches #"(?s)before\n.*\| weft \| 50 ns \|.*2\.5 µs.*\nafter\n" published))
        (is (str/includes? published "tasks: `bin/bench --quick`"))
        (is (not-any? #(str/includes? published %) ["stale" "777" "missed"]))
        (is (.exists (io/file folder "performance.svg")))
        (publish)
        (is (= published (slurp page))))
      (results/save folder "tasks" :smoke [])
      (is (thrown-with-msg? Exception #"smoke" (publish)))
      (finally (run! io/delete-file (reverse (file-seq folder)))))))
