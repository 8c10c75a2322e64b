(ns weft.impl.forms
  "Internal: what weft's macros expand into.

  Compiled code may run before weft's namespaces are loaded. So an expansion never calls one of their
  vars directly: it calls Door, which the JVM loads when needed, or goes through `call`."
  {:no-doc true}
  (:require
   [weft.impl.options :as options]
   [weft.impl.printing])
  (:import
   (weft FutureOrder Stm)
   (weft.impl Door)))

(defn loaded
  "The form that gives the function in one of weft's vars, and first loads its namespace if need be."
  [sym]
  ;; An installed clojure.core outlives a reloading tool's removal of weft's namespaces.
  (requiring-resolve sym)
  `(Door/loaded (var ~sym)))

(defn call
  "The form that calls one of weft's vars with the given forms."
  [sym & args]
  `(~(loaded sym) ~@args))

(defn loading
  "Like call, for a form whose head must stay in sight. The head becomes the var itself, which the
  compiler never links directly."
  [[sym & args]]
  `(do ~(loaded sym) (~(resolve sym) ~@args)))

(defn site
  "Where a macro call is, as file:line."
  [form]
  (let [{:keys [line column]} (meta form)]
    (str (if (#{nil "NO_SOURCE_PATH"} *file*) (ns-name *ns*) *file*)
         ":" (or line @Compiler/LINE) (when column (str ":" column)))))

(defn fork
  "Runs f as a task, or outside a transaction as a future."
  [f site]
  (if (Stm/inTransaction)
    (Door/fork f site)
    (future-call f)))

(defn submit
  "Runs f as an ordered future."
  [opts f site]
  (Door/submit (if (nil? opts) FutureOrder/STRONG (options/future-order opts)) f site))
