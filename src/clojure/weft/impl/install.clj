(ns weft.impl.install
  "Internal: replaces the roots of clojure.core's vars, and puts them back.

  dosync expands to sync, and pvalues to pcalls, so those two need no replacing. Clojure's own jar is
  direct-linked: its pmap and pcalls never look at a var, so each is replaced by itself.

  This namespace keeps no state, because a reloading tool may remove it while weft is installed. A
  replaced var carries its original root in its own metadata."
  {:no-doc true}
  (:require
   [weft.impl.forms :as forms]
   [weft.impl.inline :as inline]
   [weft.impl.options :as options]
   [weft.impl.ref-options :as ref-options])
  (:import
   (weft TxOptions)
   (weft.impl Door)))

(defn- from-ns-form?
  "Whether this is the transaction in which every ns form records that its namespace is loaded."
  [[form & more]]
  (and (nil? more)
       (seq? form)
       (= `(commute @#'clojure.core/*loaded-libs*) (take 2 form))))

(defn- has-weft-option? [options]
  (some ref-options/weft-only (take-nth 2 options)))

(defn- inline-ref
  "Compiles a call that names one of weft's options to weft's ref. Compiled ahead of time, it could
  otherwise run before install!, and core's ref would drop the resolver without a word."
  [x & options]
  (if (has-weft-option? options)
    (apply forms/call 'weft.core/ref x options)
    `(#'ref ~x ~@options)))

;; A replacement has :wrap, a function from a var's original root to the new one, and may have :meta
;; to add to the var's.

(defn- transaction-replacements [tx-options weft-ref]
  {#'sync {:wrap (fn [core-sync]
                   (fn [form env flags & body]
                     (if (from-ns-form? body)
                       (apply core-sync form env flags body)
                       `(Door/transact ~tx-options (fn [] ~@(inline/body body))))))}
   #'ref {:wrap (fn [core-ref]
                  (fn
                    ([x] (weft-ref x))
                    ([x & options]
                     (run! #(ref-options/check-name "ref" %) (take-nth 2 options))
                     ;; An odd number of options gets core's own error.
                     (apply (if (or (even? (count options)) (has-weft-option? options)) weft-ref core-ref)
                            x options))))
          :meta {:inline inline-ref :inline-arities #(< 1 %)}}})

(defn- in-weft-use
  "A replacement that is f in a weft transaction, and the original elsewhere."
  [f]
  {:wrap (fn [original]
           (fn [& args]
             (apply (if (Door/inWeftTransaction) f original) args)))})

(defn- expand-future
  "Expands as core's future does, so the code does not depend on weft. The function's metadata gives
  the place to name if it becomes a task that is never joined."
  [form _env & body]
  `(future-call ~(with-meta `(^:once fn* [] ~@body) {::site (forms/site form)})))

(defn- fork [f]
  (Door/fork f (or (::site (meta f)) (Compiler/demunge (.getName (class f))))))

(defn- future-replacements [weft-pmap]
  {#'future {:wrap (constantly expand-future)}
   #'future-call (in-weft-use fork)
   #'pmap (in-weft-use (comp sequence weft-pmap))
   #'pcalls (in-weft-use (fn [& fs] (sequence (Door/runAll fs))))})

(defn- replace-only!
  "Makes these the replacements in force. Each root changes once, so no thread sees a gap."
  [replacements]
  (locking #'sync
    (doseq [v (vals (ns-interns 'clojure.core))
            :let [{:keys [wrap] added :meta} (replacements v)
                  before (::replaced (meta v))]
            :when (or wrap before)
            :let [original (:root before @v)]]
      ;; alter-var-root, unlike bindRoot, leaves a macro a macro.
      (alter-var-root v (constantly (if wrap (wrap original) original)))
      (alter-meta! v #(cond-> (apply dissoc % ::replaced (:added before))
                        wrap (merge added {::replaced {:root original :added (keys added)}}))))))

(defn install!
  "See weft.core/install!, which passes its own ref and pmap."
  [opts weft-ref weft-pmap]
  (options/check-keys opts [:isolation :futures])
  (let [tx-options (options/choice opts :isolation :snapshot
                                   {:snapshot `Door/SNAPSHOT :serializable `TxOptions/DEFAULT})
        futures? (options/choice opts :futures false {true true false false})]
    (replace-only! (merge (transaction-replacements tx-options weft-ref)
                          (when futures? (future-replacements weft-pmap))))))

(defn uninstall!
  "See weft.core/uninstall!."
  []
  (replace-only! {}))
