(ns weft.impl.loops
  "Internal: the expansion of ordered-for."
  {:no-doc true}
  (:require
   [weft.impl.arguments :refer [describe refuse]])
  (:import
   (java.util.function Consumer)
   (weft.impl Door)))

(defn- check [bindings]
  (when-not (and (vector? bindings) (seq bindings) (even? (count bindings)) (not (keyword? (first bindings))))
    (refuse "ordered-for takes a vector of bindings as for does, such as [x xs], but was given "
            (describe bindings) "."))
  (doseq [k (filter keyword? (take-nth 2 bindings))
          :when (not (#{:let :when :while} k))]
    (refuse "ordered-for has no modifier " k ". Use :let, :when or :while.")))

(defn- within [form [modifier expression]]
  (case modifier
    :let `(let ~expression ~form)
    :when `(if ~expression ~form Door/NO_VALUE)))

(defn ordered
  "The code for a loop. A :let or :when at the end of the bindings becomes part of the element, where it
  runs in parallel. The rest is a doseq, because `for` would work out a chunk's modifiers at once."
  [bindings body site]
  (check bindings)
  (let [[inner outer] (split-with (comp #{:let :when} first) (reverse (partition 2 bindings)))
        elements (with-meta (gensym "elements") {:tag `Consumer})]
    `(Door/runOrdered (fn* [~elements]
                           (doseq ~(into [] cat (reverse outer))
                             (.accept ~elements (fn* [] ~(reduce within `(do ~@body) inner)))))
                      ~site)))
