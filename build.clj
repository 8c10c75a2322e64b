(ns build
  "The two steps that call javac themselves: the preparation that deps.edn names, and the module
  descriptor that project.clj puts in the jar. Everything else is built by Leiningen."
  (:require
   [clojure.java.io :as io]
   [clojure.string :as str])
  (:import
   (java.io File)
   (java.nio.file Files)
   (javax.tools ToolProvider)))

(defn- javac [& args]
  (let [compiler (or (ToolProvider/getSystemJavaCompiler)
                     (throw (IllegalStateException. "Building weft needs JDK 17 or later, not only a JRE.")))
        args (concat ["--release" "17" "-encoding" "UTF-8" "-g" "-proc:none"] (map str args))]
    (when-not (zero? (.run compiler nil nil nil (into-array String args)))
      (throw (IllegalStateException. "Weft's Java sources did not compile: see the messages above.")))))

(defn compile-java
  "Compiles src/java into target/classes."
  [_]
  (apply javac "-d" "target/classes" (filter #(str/ends-with? % ".java") (map str (file-seq (io/file "src/java"))))))

(defn module-descriptor
  "The bytes of module-info.class, for a Leiningen project whose Java is compiled, and its classpath."
  [{:keys [root compile-path target-path]} classpath]
  (let [out (io/file target-path "module")
        modules (filter #(re-find #"(clojure|jspecify)-[^/\\]*\.jar$" %) classpath)]
    (javac "-d" out
           "--module-path" (str/join File/pathSeparator modules)
           "--patch-module" (str "weft=" compile-path)
           (io/file root "src/module/module-info.java"))
    (Files/readAllBytes (.toPath (io/file out "module-info.class")))))
