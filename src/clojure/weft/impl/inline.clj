(ns weft.impl.inline
  "Internal: compiles the calls of alter in a transaction's body in place. Each then calls its function
  from a site of its own, which the JIT compiler can inline, and builds no list of arguments.

  Only forms that are sure to be evaluated as expressions are touched. The code looks at what `alter`
  is bound to, and for the thread's transaction, each time that it runs. So neither a local of that
  name nor with-redefs changes meaning."
  {:no-doc true}
  (:import
   (weft.impl Door)))

(def ^:private most-calls
  "A body with more is left as it is, since the JVM does not compile a very long method."
  16)

(def ^:private most-arguments 4)

(def ^:private first-expression
  "For each control form, the position from which all its elements are expressions."
  '{do 1, if 1, when 1, when-not 1, if-not 1, cond 1, and 1, or 1
    let 2, loop 2, when-let 2, if-let 2, dotimes 2, doseq 2})

(defn- core-head
  "The plain name of the form's head, if that is a special form or a var of clojure.core that matters."
  [form]
  (let [head (when (seq? form) (first form))
        plain (when (symbol? head) (symbol (name head)))]
    (when (and (or (= 'alter plain) (first-expression plain))
               (or (special-symbol? head)
                   (some-> (resolve head) (identical? (ns-resolve 'clojure.core plain)))))
      plain)))

(defn inlined?
  "Whether the form is a call that can be compiled in place."
  [form]
  (and (= 'alter (core-head form))
       (<= 3 (count form) (+ 3 most-arguments))
       (not (:tag (meta form)))))

(defn in-place
  "The code for such a call."
  [form]
  ;; A function literal is named after its local, and that name shows in errors.
  (let [[alter r f & arguments :as names] (mapv (fn [_] (gensym "fn")) form)
        scope (gensym "scope")]
    (with-meta
      `(let* [~@(interleave names form) ~scope (Door/scopeForAlter ~alter ~r ~f)]
         (if ~scope
           (Door/set ~scope ~r (~f (Door/get ~scope ~r) ~@arguments))
           (~@names)))
      (meta form))))

(defn- rewrite [form]
  (if-let [start (first-expression (core-head form))]
    (with-meta (apply list (concat (take start form) (map rewrite (drop start form)))) (meta form))
    (cond-> form (inlined? form) in-place)))

(defn- calls [form]
  (if-let [start (first-expression (core-head form))]
    (transduce (map calls) + (drop start form))
    (if (inlined? form) 1 0)))

(defn body
  "The forms of a transaction's body, with its calls of alter compiled in place."
  [forms]
  (if (<= 1 (transduce (map calls) + forms) most-calls)
    (mapv rewrite forms)
    forms))
