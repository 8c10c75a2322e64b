(ns weft.bench.jmh
  "Runs a workload under JMH, and turns its results into rows."
  (:require
   [clojure.java.io :as io]
   [clojure.string :as str]
   [weft.bench.timing :as timing])
  (:import
   (java.io File)
   (java.nio.file Files)
   (java.nio.file.attribute FileAttribute)
   (org.openjdk.jmh.results BenchmarkResult IterationResult Result RunResult)
   (org.openjdk.jmh.results.format ResultFormatFactory ResultFormatType)
   (org.openjdk.jmh.runner Runner)
   (org.openjdk.jmh.runner.format OutputFormatFactory)
   (org.openjdk.jmh.runner.options CommandLineOptionException CommandLineOptions VerboseMode)))

(set! *warn-on-reflection* true)

(def ^:private precompiled
  "Puts the Clojure workloads' classes on the classpath that JMH gives its JVMs. Compiling them in
  each would cost more time than the measurement, and keep the JIT compiler busy with the wrong code."
  (delay
    (let [folder (.toFile (Files/createTempDirectory "weft-bench" (make-array FileAttribute 0)))]
      (.addShutdownHook (Runtime/getRuntime)
                        (Thread. #(run! io/delete-file (reverse (file-seq folder)))))
      (binding [*compile-path* (str folder)]
        (run! compile '[weft.bench.timing weft.bench.workloads]))
      (System/setProperty "java.class.path"
                          (str folder File/pathSeparator (System/getProperty "java.class.path"))))))

(defn- arguments
  "JMH's command line. An option that the user gave replaces ours, but profilers add up."
  [{:keys [forks iteration-ms warm-ups iterations jvm jvm-options]} group engine threads extra]
  (let [warm-ups (get warm-ups threads (apply max (vals warm-ups)))
        defaults {"-f" forks
                  "-wi" (* warm-ups (if (str/starts-with? engine "clj-") 2 (get-in group [:warm-up-factors threads] 1)))
                  "-w" (str iteration-ms "ms")
                  "-i" iterations
                  "-r" (str iteration-ms "ms")
                  "-foe" true
                  "-jvmArgsPrepend" "-Xms384m -Xmx384m -Xmn128m -XX:+AlwaysPreTouch"}]
    (map str (concat ["weft.bench.Throughput" "-t" threads
                      "-p" (str "workload=" (:name group)) "-p" (str "engine=" engine)]
                     (when-not (some #{"gc"} extra) ["-prof" "gc"])
                     (when jvm ["-jvm" jvm "-jvmArgs" jvm-options])
                     (mapcat identity (apply dissoc defaults extra))
                     extra))))

(defn- parse ^CommandLineOptions [args]
  (try
    (CommandLineOptions. (into-array String args))
    (catch CommandLineOptionException e
      (throw (ex-info (str "JMH refuses the options after --: " (ex-message e)) {:usage true})))))

(defn run
  "Measures one engine at one thread count. JMH's own output is shown if there are `extra` arguments
  for it, or if the run fails."
  [settings group engine threads extra]
  (when (and (pos? (:forks settings)) (str/starts-with? engine "clj-"))
    @precompiled)
  (let [options (parse (arguments settings group engine threads extra))
        log (java.io.ByteArrayOutputStream.)
        out (if (seq extra) System/out (java.io.PrintStream. log true))]
    (try
      (.runSingle (Runner. options (OutputFormatFactory/createFormatInstance out VerboseMode/NORMAL)))
      (catch Exception e
        (.println System/err (str log))
        (throw e)))))

(defn row
  "Pools runs of one engine and thread count. Time is that of the whole machine for one operation: the
  inverse of all threads' throughput."
  [& results]
  (let [params (.getParams ^RunResult (first results))
        iterations (->> results
                        (mapcat #(.getBenchmarkResults ^RunResult %))
                        (mapcat #(.getIterationResults ^BenchmarkResult %)))
        nanos (fn [^IterationResult iteration]
                (/ 1000.0 (.getScore (.getPrimaryResult iteration))))
        allocated (keep (fn [^IterationResult iteration]
                          (some-> ^Result (get (.getSecondaryResults iteration) "gc.alloc.rate.norm")
                                  .getScore))
                        iterations)]
    (assoc (timing/row (.getParam params "workload") (.getParam params "engine") (map nanos iterations))
           :threads (.getThreads params)
           ;; JMH leaves the figure out when nothing at all was allocated.
           :bytes (if (seq allocated) (timing/median allocated) 0.0))))

(defn write-json [results file]
  (.writeOut (ResultFormatFactory/getInstance ResultFormatType/JSON (str file)) results))
