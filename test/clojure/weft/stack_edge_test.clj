(ns weft.stack-edge-test
  "Runs weft.faults.StackEdge in JVMs whose frames differ, which moves where the overflow strikes."
  (:require
   [clojure.java.io :as io]
   [clojure.java.shell :as shell]
   [clojure.test :refer [deftest is]]
   [weft.support :as s]))

(defn- sweep [warm-ups & jvm-options]
  (let [{:keys [exit out err]}
        (apply shell/sh (str (io/file (System/getProperty "java.home") "bin" "java"))
               "-cp" (System/getProperty "java.class.path")
               "-XX:-PrintWarnings" "-XX:+UseSerialGC" "-XX:CompileCommand=quiet"
               "-XX:MaxJavaStackTraceDepth=60"
               (concat jvm-options ["weft.faults.StackEdge" (str warm-ups)]))]
    (is (zero? exit) (str out err))
    out))

(deftest interpreted
  (sweep 1 "-Xint"))

(deftest compiled
  (sweep 300 "-Xbatch" "-XX:TieredStopAtLevel=1"))

(deftest compiled-except-for-the-commit
  ;; The commit is then deeper than the body, and so certain to be struck.
  (is (re-find #"of the commit: \[.*prepare"
               (sweep 300 "-Xbatch" "-XX:TieredStopAtLevel=1"
                      "-XX:CompileCommand=exclude,weft.engine.Commit::*"
                      "-XX:CompileCommand=exclude,weft.bridge.CoreRefs::*"))))

(deftest compiled-except-for-the-quick-commit
  (is (re-find #"of the commit: \[.*tryLock"
               (sweep 300 "-Xbatch" "-XX:TieredStopAtLevel=1"
                      "-XX:CompileCommand=exclude,weft.engine.QuickCommit::*"
                      "-XX:CompileCommand=exclude,weft.bridge.ThinRef::*"))))

(when (> s/scale 1)
  (deftest optimized
    (sweep 10000 "-Xbatch")))
