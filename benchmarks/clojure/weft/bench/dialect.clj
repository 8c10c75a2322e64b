(ns weft.bench.dialect
  "Lets an application be written once, in Clojure, for every engine.

  Its source is compiled once for each, into a namespace of its own, and these macros expand to what
  a user of that engine would write. So no engine pays for dispatch, the JIT compiler sees one engine
  at each call, and `resumable` sees the reads.

  Core's `deref` and `ref-set` work on the first three engines. An application that also runs on the
  others uses `look` and `put!`, with the handle that `atomically` binds."
  (:require
   [clojure.java.io :as io]
   [clojure.string :as str]
   [weft.bench.tree :as tree]
   [weft.core :as w])
  (:import
   (java.io StringReader)
   (weft.bench.engines Body Engine)))

(set! *warn-on-reflection* true)

(def ^:dynamic *engine*
  "The engine being compiled for: dosync, resumable, core, scalastm, multiverse or lock."
  "dosync")

(def instance
  "Given the name of a namespace and an engine, returns a copy of it compiled for that engine."
  (memoize
    (fn [ns-name engine]
      (let [path (str (str/replace (munge (str ns-name)) \. \/) ".clj")
            copy (str ns-name "." engine)
            source (str/replace-first (slurp (io/resource path)) (str ns-name) copy)]
        (binding [*engine* engine]
          (Compiler/load (StringReader. source) path (peek (str/split path #"/"))))
        (the-ns (symbol copy))))))

(def ^Engine scalastm (Engine/named "scalastm"))
(def ^Engine multiverse (Engine/named "multiverse"))
(def ^Engine lock (Engine/named "lock"))
(def ^Engine core (Engine/named "core"))

(defn- adapter
  "The name of the engine's adapter, or nil if it works on Clojure's refs."
  []
  ({"scalastm" `scalastm "multiverse" `multiverse "lock" `lock} *engine*))

(defmacro refs
  "The engine's operations on refs, for the data structures that are written in Java."
  []
  (or (adapter) (if (= "core" *engine*) `core `tree/refs)))

(defmacro new-ref [value]
  (if-let [engine (adapter)]
    `(.newRef ~engine ~value)
    (list (if (= "core" *engine*) `ref `w/ref) value)))

(defmacro transaction [& body]
  (cons (case *engine* "dosync" `w/dosync "resumable" `w/resumable "core" `dosync) body))

(defmacro defstep
  "Defines a function that is called inside transactions."
  [& definition]
  (cons (if (= "resumable" *engine*) `w/defresumable `defn) definition))

(defn- block [method tx body]
  (if-let [engine (adapter)]
    `(. ~engine ~method (reify Body (~'run [_# ~tx] ~@body)))
    `(transaction (let [~tx nil] ~@body))))

(defmacro atomically
  "A transaction that binds `tx` to the engine's handle."
  [[tx] & body]
  (block 'atomically tx body))

(defmacro reading
  "The same for one that writes nothing, which some engines want to know."
  [[tx] & body]
  (block 'readOnly tx body))

(defmacro look [tx r]
  (if-let [engine (adapter)] `(.get ~engine ~tx ~r) `(deref ~r)))

(defmacro put! [tx r value]
  (if-let [engine (adapter)] `(.set ~engine ~tx ~r ~value) `(ref-set ~r ~value)))

(defmacro change!
  "Like `alter`, for a ref that is cheap to evaluate twice."
  [tx r f & arguments]
  `(put! ~tx ~r (~f (look ~tx ~r) ~@arguments)))
