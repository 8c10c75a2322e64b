(ns build
  "The preparation step that deps.edn names. Everything else is built by Leiningen."
  (:require
   [clojure.java.io :as io]
   [clojure.string :as str])
  (:import
   (javax.tools ToolProvider)))

(defn compile-java
  "Compiles src/java into target/classes."
  [_]
  (let [javac (or (ToolProvider/getSystemJavaCompiler)
                  (throw (IllegalStateException. "Preparing weft needs JDK 17 or later, not only a JRE.")))
        sources (filter #(str/ends-with? % ".java") (map str (file-seq (io/file "src/java"))))
        options ["--release" "17" "-encoding" "UTF-8" "-g" "-d" "target/classes"]]
    (when-not (zero? (.run javac nil nil nil (into-array String (concat options sources))))
      (throw (IllegalStateException. "Weft's Java sources did not compile: see the messages above.")))))
