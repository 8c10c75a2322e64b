;; Reloads weft's own sources and a program's with tools.namespace, while weft is installed.

(require '[clojure.tools.namespace.repl :as repl] 'weft.core)

(defn core-vars []
  (update-vals (ns-publics 'clojure.core) #(vector (.getRawRoot ^clojure.lang.Var %) (meta %))))

(defn refresh! []
  (let [result (binding [*out* (java.io.StringWriter.)] (repl/refresh-all))]
    (assert (= :ok result) (pr-str result))))

(defn on-weft? []
  (= 1 (:commits (eval '(weft.stats/profile (dosync @(future 1)))))))

(def original (core-vars))

(apply repl/set-refresh-dirs *command-line-args*)
(eval '(weft.core/install! {:futures true}))

;; The first refresh only loads. The second removes every namespace first.
(refresh!)
(refresh!)
(eval '(ns fresh (:require [clojure.set])))
(in-ns 'user)
(require 'weft.stats)
(assert (on-weft?))

(eval '(weft.core/uninstall!))
(assert (= original (core-vars)))
(assert (not (on-weft?)))
(println "ok")
(shutdown-agents)
