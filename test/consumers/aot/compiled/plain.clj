(ns compiled.plain
  "Uses no STM. It is compiled under install!, and then runs without weft's jar."
  (:require
   [clojure.set :as set])
  (:gen-class))

(defmulti size class)

(defmethod size :default [x] (count x))

(defn -main []
  (require 'clojure.string)
  (assert (= [2 1 3] (into [@(future (size (set/union #{1} #{2})))] (pvalues 1 3))))
  (println "ok")
  (shutdown-agents))
