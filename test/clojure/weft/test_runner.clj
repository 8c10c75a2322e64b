(ns weft.test-runner
  "The runner behind bin/test: clojure.test with a deadline for each test, and a closing count."
  (:require
   [clojure.java.io :as io]
   [clojure.stacktrace :as stacktrace]
   [clojure.string :as str]
   [clojure.test :as test]))

(def ^:private test-dirs ["test/clojure" "examples/router/test"])

(def ^:private timeout-seconds
  (or (some-> (System/getProperty "weft.test.timeout") parse-double)
      (* 120 (max 1 (parse-double (System/getProperty "weft.test.scale" "1"))))))

(def ^:private progress
  "What is running and since when, and the names of what has run and what has failed."
  (atom {:running nil :since (System/nanoTime) :ran #{} :failed #{}}))

(defn- begin! [test-name]
  (swap! progress assoc :running test-name :since (System/nanoTime)))

(defn- fail! []
  (swap! progress #(update % :failed conj (:running %))))

(defn- seconds-since [start]
  (/ (- (System/nanoTime) start) 1e9))

(def ^:private slow-seconds 3)

(defn- end! [test-name]
  (let [seconds (seconds-since (:since @progress))]
    (when (> seconds slow-seconds)
      (println (format "  slow: %s %.1f s" test-name seconds))))
  (swap! progress update :ran conj test-name))

(defn- finish! []
  (let [{:keys [ran failed]} @progress
        passed (count (remove failed ran))]
    (doseq [test-name (sort failed)]
      (println "FAILED" test-name))
    (println (str passed " passed, " (count failed) " failed"))
    (.halt (Runtime/getRuntime) (if (and (pos? passed) (empty? failed)) 0 1))))

(defn- print-threads []
  (doseq [[^Thread thread frames] (Thread/getAllStackTraces)
          :when (and (seq frames) (not= thread (Thread/currentThread)))]
    (println (pr-str (.getName thread)) (str (.getState thread)))
    (doseq [frame (take 40 frames)]
      (println "    at" (str frame)))))

(defn- watch-for-hangs []
  (Thread/sleep 250)
  (let [{:keys [running since]} @progress]
    (when (> (seconds-since since) timeout-seconds)
      (println "HANG in" running "after" timeout-seconds "s. The remaining tests will not run.")
      (print-threads)
      (fail!)
      (finish!)))
  (recur))

(defn- recording
  "Wraps a clojure.test reporter so that it also keeps `progress`."
  [report]
  (fn [{:keys [type] :as event}]
    (case type
      :begin-test-var (begin! (symbol (:var event)))
      :end-test-var (end! (symbol (:var event)))
      (:fail :error) (fail!)
      nil)
    (report event)))

(defn- all-namespaces []
  (for [dir (map io/file test-dirs)
        ^java.io.File file (sort (file-seq dir))
        :when (str/ends-with? file "_test.clj")]
    (-> (str (.relativize (.toURI ^java.io.File dir) (.toURI file)))
        (str/replace #"\.clj$" "")
        (str/escape {\/ \. \_ \-})
        symbol)))

(defn- tests-named
  "Loads a namespace, or one test in it, and returns the test vars in source order."
  [target]
  (let [ns-name (symbol (or (namespace target) target))]
    (require ns-name)
    (or (->> (vals (ns-interns ns-name))
             (filter (comp :test meta))
             (filter #(or (simple-symbol? target) (= target (symbol %))))
             (sort-by (comp (juxt :line :name) meta))
             seq)
        (throw (IllegalArgumentException. (str "There is no test in " target))))))

(defn- run-target [target]
  (let [start (System/nanoTime)]
    (begin! target)
    (try
      (let [tests (tests-named target)]
        (test/test-vars tests)
        (println (format "%-44s %4d tests %6.1f s" target (count tests) (seconds-since start))))
      (catch Throwable e
        (println "ERROR in" target)
        (stacktrace/print-cause-trace e 8)
        (fail!)))))

(defn -main [& targets]
  (println "Clojure" (clojure-version) "on Java" (System/getProperty "java.version"))
  (doto (Thread. ^Runnable watch-for-hangs "test watchdog")
    (.setDaemon true)
    (.start))
  ;; test.check adds methods to `report` as it loads, which it cannot do once that is wrapped.
  (require 'clojure.test.check.clojure-test)
  ;; The root is changed, not bound, so that a failure on a bare thread counts too.
  (alter-var-root #'test/report recording)
  (with-bindings {(resolve 'clojure.test.check.clojure-test/*report-completion*) false}
    (run! run-target (or (seq (map symbol targets)) (all-namespaces))))
  (finish!))
