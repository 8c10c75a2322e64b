(ns weft.bench.isolated
  "Runs code on a copy of weft and Clojure of its own, which the JIT compiler treats separately."
  (:import
   (clojure.lang Reflector)
   (java.io File)
   (java.net URL URLClassLoader)))

(set! *warn-on-reflection* true)

(defn- new-loader ^ClassLoader []
  (let [urls (for [^String path (.split (System/getProperty "java.class.path") File/pathSeparator)]
               (.toURL (.toURI (File. path))))]
    (URLClassLoader. (into-array URL urls) (ClassLoader/getPlatformClassLoader))))

(defn call
  "Calls the function with this name in a new copy. The arguments must be printable, and the result
  can be used only through the JDK's interfaces."
  [function-name & arguments]
  (let [loader (new-loader)
        thread (Thread/currentThread)
        own (.getContextClassLoader thread)
        source (pr-str `(apply (requiring-resolve '~function-name) '~arguments))]
    (.setContextClassLoader thread loader)
    (try
      (-> (.loadClass loader "clojure.java.api.Clojure")
          (Reflector/invokeStaticMethod "var" (object-array ["clojure.core/load-string"]))
          (Reflector/invokeInstanceMethod "invoke" (object-array [source])))
      (finally (.setContextClassLoader thread own)))))
