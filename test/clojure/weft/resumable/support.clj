(ns weft.resumable.support
  "Makes a conflict happen at a chosen moment, and counts the work that it causes to be repeated."
  (:require
   [weft.core :as w]
   [weft.stats :as stats]
   [weft.support :as s])
  (:import
   (java.io StringWriter)))

(defn commit-elsewhere!
  "Runs `f` as a transaction on another thread, and waits for it."
  [f]
  (s/elsewhere (w/dosync (f) nil)))

(def ^:dynamic *probe* nil)

(defn passed
  "Notes that the body got to `label`, and returns it. A conflict planned for there happens now."
  [label]
  (let [{:keys [trace plan]} *probe*]
    (swap! trace conj label)
    (when-let [r (get @plan label)]
      (swap! plan dissoc label)
      (commit-elsewhere! #(alter r inc)))
    label))

(def ^:private scratch (ref 0))

(defn write!
  "Makes the transaction a writer, so that its commit finds any stale read."
  []
  (commute scratch inc)
  nil)

(defn observe*
  [plan f]
  (binding [*probe* {:trace (atom []) :plan (atom plan)}]
    (assoc (stats/profile (f)) :trace @(:trace *probe*))))

(defmacro observe
  "Profiles `body`, adding the :trace of labels passed. `plan` maps a label to a ref, which another
  transaction increments the first time that the label is passed."
  [plan & body]
  `(observe* ~plan (fn [] ~@body)))

(def ^:dynamic *inspection*
  "When the guard of a `staged` body looks: :early, as a checkpoint is taken; :late, after a conflict;
  or with nil, whenever its call site has learnt to."
  nil)

(defn stage!
  "Makes the call site take a checkpoint at every read, and inspect it as `*inspection*` says."
  [site]
  (when *inspection*
    (doseq [[field value] {"lead" (int 0) "interval" (int 1) "isNew" false
                           "credit" (int (if (= :early *inspection*) 100000 0))}]
      (.set (doto (.getDeclaredField (class site) field) (.setAccessible true)) site value)))
  site)

(defmacro staged
  "A `resumable` that obeys `*inspection*`."
  [& body]
  (let [[transact options site & more] (macroexpand-1 `(w/resumable ~@body))]
    `(~transact ~options (stage! ~site) ~@more)))

(defn evaluate
  "Evaluates `form` in the namespace `ns`. Returns its :value and the compiler's :warnings."
  [ns form]
  (let [warnings (StringWriter.)]
    (binding [*ns* (the-ns ns)
              *warn-on-reflection* true
              *err* warnings]
      {:value (eval form) :warnings (str warnings)})))
