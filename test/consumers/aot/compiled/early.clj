(ns compiled.early
  "Uses weft's macros and the installed ones. It is compiled under install!, and then runs before
  anything has required weft."
  (:gen-class))

(defn- unload-weft!
  "Puts weft's vars back as compiled code finds them at the start: interned, but unbound."
  []
  (doseq [lib (loaded-libs)
          :when (.startsWith (name lib) "weft.")]
    (run! #(.unbindRoot ^clojure.lang.Var %) (vals (ns-interns lib)))
    (dosync (alter @#'clojure.core/*loaded-libs* disj lib))))

(defmacro gives
  "Checks a form's value, and that the form needs nothing that an earlier one loaded."
  [expected form]
  `(do (assert (= ~expected ~form))
       (unload-weft!)))

(def account (ref 1))

(weft.core/defresumable balance [] @account)

;; The compiler runs top-level forms too, and it still needs weft's macros.
(when-not *compile-files* (unload-weft!))

(defn -main []
  (gives 2 (dosync (alter account inc)))
  (gives 1 (:commits (weft.stats/profile (dosync @account))))
  (gives 2 (sync nil @(future (balance))))
  (gives 3 (let [r (ref 0 :resolve +)]
             (dosync (weft.core/parallel-for [n [1 2]] (ref-set r n)) @r)))
  (gives 2 (weft.core/dosync-with {:name :early} @account))
  (gives 2 (weft.core/dosync (weft.core/or-else (weft.core/txcommatomic @account) 0)))
  (gives true (dosync (let [task (weft.core/fork 1)]
                        @task
                        (.startsWith (pr-str task) "#weft/task"))))
  (gives 2 (dosync @(weft.core/submit @account)))
  (gives 2 (dosync @(weft.core/submit-with {:order :weak} @account)))
  (gives 4 (weft.core/resumable (+ @account (do (weft.core/checkpoint) (balance)))))
  (gives 2 (weft.core/resumable-with {:name :early} @account))
  (gives nil (weft.core/checkpoint))
  (println "ok")
  (shutdown-agents))
