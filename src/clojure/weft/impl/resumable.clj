(ns weft.impl.resumable
  "Internal: what `resumable` and `defresumable` expand to.

  `plan` takes a body through `analyze`, which finds where it can stop; `lower`, which names what is
  pending there; and `emit`, which makes the one function that can run, stop and resume."
  {:no-doc true}
  (:require
   [weft.impl.resumable.analyze :as analyze]
   [weft.impl.resumable.plan :as plan])
  (:import
   (weft.checkpoints CallSite ResumableArities)))

(defn- machine-local []
  (with-meta (gensym "machine") {:tag 'weft.checkpoints.Machine}))

(defn transaction
  "Returns the form that runs `body` resumably, with the `weft.TxOptions` that `options` gives."
  [env options body]
  (let [machine (machine-local)
        this (gensym "resumable")
        ;; The loop is the target of a `recur` at the top of the body.
        form `(loop* [] ~@body)
        transformed (plan/transform {:env env :machine machine :this this} form)]
    `(weft.checkpoints.Machine/transact
       ~options
       ~(CallSite.)
       (fn* ~this [~machine] ~(:form transformed form))
       ~(:most-reads transformed 0))))

(defn request
  "Returns the form that asks for a checkpoint."
  []
  `(analyze/request-checkpoint))

(defn- coercion
  "Returns the cast that a function applies to a parameter or result with this hint, if any."
  [tag]
  ('{"long" clojure.core/long "double" clojure.core/double} (str tag)))

(def ^:private most-parameters
  "A function can have 20, and a resumable arity's first is the machine."
  19)

(defn- resumable-arity
  "Returns the resumable form of one arity of `self`, or nil if it would gain nothing."
  [env self result-tag [params & body]]
  (let [machine (machine-local)
        this (gensym (str (name (symbol self)) "-resumable"))
        own-params (mapv #(if (= '& %) % (gensym "argument")) params)
        required (count (take-while (complement #{'&}) params))
        binding (fn [sym argument]
                  (if-let [cast (coercion (:tag (meta sym)))]
                    [(vary-meta sym dissoc :tag) (list cast argument)]
                    [sym argument]))
        form `(loop* [~@(mapcat binding (remove #{'&} params) (remove #{'&} own-params))] ~@body)
        form (if-let [cast (coercion (or (:tag (meta params)) result-tag))] (list cast form) form)
        options {:env (into (or env {}) (for [local (cons machine (remove #{'&} own-params))] [local nil]))
                 :machine machine :this this :self self :callee? true}]
    (when-let [transformed (and (<= required most-parameters) (plan/transform options form))]
      `(fn* ~this
            ;; Resuming passes only the machine, and takes the locals from its frame.
            ~@(when (pos? required) [`([~machine] (~this ~machine ~@(repeat required nil)))])
            ([~machine ~@own-params] ~(:form transformed))))))

(defn ^:redef register!
  "Makes the function in `var` callable from resumable code through the given resumable arities."
  [^clojure.lang.Var var fixed variadic required]
  (ResumableArities/register (.getRawRoot var) fixed variadic (int required))
  (alter-meta! var assoc ::analyze/resumable true)
  var)

(defmacro register-arities
  "Transforms and registers a `defn` form that the compiler has just seen."
  [[_ name :as definition]]
  (let [function (last (macroexpand-1 definition))
        arities (filter seq? (macroexpand function))
        variadic? #(some #{'&} (first %))
        transformed #(some->> % (resumable-arity &env (ns-resolve *ns* name) (:rettag (meta function))))
        fixed (into {} (map (juxt (comp count first) identity)) (remove variadic? arities))
        variadic (first (filter variadic? arities))]
    `(register! (var ~name)
                ~(mapv (comp transformed fixed) (range (inc (reduce max -1 (keys fixed)))))
                ~(transformed variadic)
                ~(count (take-while (complement #{'&}) (first variadic))))))

(defn definition
  "Returns a form that evaluates the `defn` form, and gives the function its resumable arities."
  [defn-form]
  `(do ~defn-form (register-arities ~defn-form)))
