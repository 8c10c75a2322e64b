(ns weft.impl.resumable.analyze
  "Finds the sites in a form: the reads, checkpoint requests and resumable calls where it can stop.

  The result is a tree of maps, each with:

    :op     :opaque, :constant, :local, :global, :let, :do, :loop, :if, :case or :apply
    :form   the form as the user wrote it, before any expansion
    :at     its line and column
    :uses   the aliases of the locals that are free in it
    :sites  the numbers of the sites in it, which rise in the order of evaluation
    :size   a generous estimate of its bytecode, in bytes

  Each of the body's locals has an alias, a unique symbol by which it can be saved even where it
  is shadowed. A local from outside the body is its own alias, and is never saved."
  {:no-doc true}
  (:require
   [weft.impl.resumable.expand :as expand]))

(defn request-checkpoint
  "What `checkpoint` expands to. Where the transform cannot see it, it does nothing."
  []
  nil)

(declare analyze)

(def ^:private call-size 16)
(def ^:private cached-call-size 80)
(def ^:private operand-size 10)

(defn- node [op env children]
  {:op op
   :at (:at env)
   :uses (reduce into #{} (map :uses children))
   :sites (into [] (mapcat :sites) children)
   :size (transduce (map :size) + call-size children)})

(defn- analyze-all [env forms]
  (mapv #(analyze env %) forms))

(defn- hidden
  "The environment of code that cannot stop, and is only searched for the locals it uses."
  [env]
  (assoc env :hidden? true))

(defn- opaque [env forms]
  (node :opaque env (analyze-all (hidden env) forms)))

(defn- bind [env sym alias]
  (-> env
      (update :locals expand/with-local sym)
      (assoc-in [:aliases sym] alias)))

(defn- shadow [env syms]
  (reduce #(bind %1 %2 nil) env syms))

(defn- malformed [form]
  (throw (ex-info "Not a form that the transform knows" {:form form})))

;; Binding and control

(defn- analyze-body [env forms]
  ;; The compiler drops a leading `do` from any body.
  (let [forms (if (= 'do (first forms)) (rest forms) forms)
        nodes (analyze-all env (or (seq forms) [nil]))]
    (assoc (node :do env nodes)
           :form (cons 'do forms)
           :statements (pop nodes)
           :result (peek nodes))))

(defn- analyze-let [op env [_ bindings & body :as form]]
  (when-not (and (vector? bindings)
                 (even? (count bindings))
                 (every? simple-symbol? (take-nth 2 bindings)))
    (malformed form))
  (let [[inner steps] (reduce (fn [[env steps] [sym init]]
                                (let [alias (gensym "local")]
                                  [(bind env sym alias)
                                   (conj steps {:name sym :alias alias :init (analyze env init)})]))
                              [env []]
                              (partition 2 bindings))
        ;; A loop's local and its initial value can differ in type, so they are saved apart.
        steps (cond->> steps (= :loop op) (mapv #(assoc % :loop-alias (gensym "local"))))
        inner (reduce #(assoc-in %1 [:aliases (:name %2)] (:loop-alias %2 (:alias %2))) inner steps)
        result (analyze-body inner body)]
    (-> (node op env (conj (mapv :init steps) result))
        (update :uses #(reduce disj % (mapcat (juxt :alias :loop-alias) steps)))
        (update :size + (* operand-size (count steps)))
        (assoc :steps steps :result result))))

(defn- analyze-letfn
  "Binds the functions with a `let`, so that resuming restores them rather than making new ones."
  [env [_ bindings & body]]
  (let [names (take-nth 2 bindings)
        functions (gensym "functions")
        typed (fn [sym] (vary-meta sym #(merge {:tag 'clojure.lang.AFunction} %)))]
    (if (:hidden? env)
      (opaque (shadow env names) (concat (take-nth 2 (rest bindings)) body))
      (analyze env `(let* [~functions ~(with-meta `(letfn* ~bindings ~(vec names)) {::hidden true})
                           ~@(mapcat (fn [sym i] [(typed sym) `(nth ~functions ~i)]) names (range))]
                      ~@body)))))

(defn- analyze-if [env [_ test then else :as form]]
  (when-not (<= 3 (count form) 4)
    (malformed form))
  (let [[test then else :as nodes] (analyze-all env [test then else])]
    (assoc (node :if env nodes) :test test :then then :else else)))

(defn- analyze-case [env [op local shift mask default table & switch]]
  (let [test (analyze env local)
        branches (analyze-all env (cons default (map second (vals table))))]
    (-> (node :case env (cons test branches))
        (update :size + (* 3 operand-size (count branches)))
        (assoc :test test
               :branches branches
               :rebuild (fn [[default & thens]]
                          (let [entry (fn [[hash [constant]] then] [hash [constant then]])]
                            (list* op local shift mask default
                                   (into (empty table) (map entry table thens))
                                   switch)))))))

;; Forms that evaluate their operands in order, then do something with them

(defn- application [env operands rebuild]
  (let [nodes (analyze-all env operands)]
    (assoc (node :apply env nodes) :operands nodes :rebuild rebuild)))

(defn- rebuilder
  "Returns a function from operands to a seq like `form`, with them after `prefix`."
  [env form prefix]
  (fn [operands]
    (with-meta (apply list (concat prefix operands)) (merge (:at env) (meta form)))))

(def ^:private reads-by-key
  "By name, as weft.core loads this namespace first."
  '#{weft.core/view weft.core/deref-in weft.core/alter-in})

(defn- site-kind [env callee arguments]
  (cond
    (or (:hidden? env) (not (var? callee))) nil
    (= callee #'deref) (when (= 1 arguments) :deref)
    (= callee #'ensure) (when (= 1 arguments) :read)
    (= callee #'alter) (when (<= 2 arguments) :read)
    (reads-by-key (symbol callee)) (when (<= 2 arguments) :read)
    (= callee #'request-checkpoint) :request
    ;; A var that is only declared may yet turn out to be resumable.
    (or (::resumable (meta callee))
        (= callee (:self env))
        (not (.isBound ^clojure.lang.Var callee))) :call))

(defn- analyze-call [env [head & arguments :as form]]
  (let [callee (expand/global (:locals env) head)
        ;; A global in head position decides how the call compiles, so it stays there.
        fixed? (or (var? head) (and (symbol? head) (not (contains? (:locals env) head))))
        call (if fixed?
               (application env arguments (rebuilder env form [head]))
               (application env form (rebuilder env form [])))
        cached? (or (keyword? head) (:protocol (meta callee)))
        call (update call :size + (if cached? cached-call-size 0))]
    (if-let [kind (site-kind env callee (count arguments))]
      (let [site (count (vswap! (:site-kinds env) conj kind))]
        (-> call
            (assoc :site site :kind kind)
            (update :sites conj site)))
      call)))

(defn- analyze-member [env [dot target member & arguments :as form]]
  (let [nested? (and (seq? member) (empty? arguments))
        [method & arguments] (if nested? member (cons member arguments))
        rebuild (rebuilder env form [dot])]
    (application env
                 (cons target arguments)
                 (fn [[target & arguments]]
                   (rebuild (if nested?
                              [target (apply list method arguments)]
                              (list* target method arguments)))))))

(defn- analyze-collection [env form]
  (let [build (cond
                (vector? form) vec
                (set? form) set
                :else #(apply array-map %))
        literal (application env
                             (if (map? form) (mapcat identity form) form)
                             #(with-meta (build %) (meta form)))
        metadata (opaque env (some-> (meta form) list))]
    (-> literal
        (update :uses into (:uses metadata))
        (update :size + (:size metadata))
        (assoc :other-uses (:uses metadata)))))

;; Code that runs elsewhere, or that cannot be left half way

(defn- analyze-methods
  "Analyzes the `([params] body)` lists of a closure, which adds only its making to this method."
  [env methods]
  (let [closure (node :opaque env (mapv (fn [[params & body]] (opaque (shadow env params) body))
                                        methods))]
    (assoc closure :size (+ call-size (* operand-size (count (:uses closure)))))))

(defn- analyze-fn [env [_ & more :as form]]
  (let [[names more] (split-with symbol? more)
        closure (analyze-methods (shadow env names) (if (vector? (first more)) [more] more))]
    (update closure :uses into (:uses (opaque env [(meta form)])))))

(defn- analyze-reify [env form]
  (-> (analyze-methods env (map rest (filter seq? form)))
      (update :uses into (:uses (opaque env [(meta form)])))))

(defn- analyze-try [env [_ & forms]]
  (node :opaque env (mapv (fn [form]
                            (case (when (seq? form) (first form))
                              catch (opaque (shadow env [(nth form 2)]) (drop 3 form))
                              ;; The compiler copies this to each way out.
                              finally (update (opaque env (rest form)) :size * (inc (count forms)))
                              (opaque env [form])))
                          forms)))

(defn- analyze-special [env [head :as form]]
  (case (when (symbol? head) head)
    do (analyze-body env form)
    let* (analyze-let :let env form)
    loop* (analyze-let :loop env form)
    letfn* (analyze-letfn (cond-> env (::hidden (meta form)) hidden) form)
    if (analyze-if env form)
    case* (analyze-case env form)
    recur (do (when-not (:hidden? env) (vreset! (:loops? env) true))
              (application env (rest form) (rebuilder env form [head])))
    new (application env (drop 2 form) (rebuilder env form (take 2 form)))
    . (analyze-member env form)
    (quote var) {:op :constant :size operand-size}
    (deftype* clojure.core/import*) (opaque env nil)
    fn* (analyze-fn env form)
    reify* (analyze-reify env form)
    try (analyze-try env form)
    def (opaque env (cons (meta (second form)) (drop 2 form)))
    (set! throw) (opaque env (rest form))
    ;; A function must not return between these two, and only a `try` says how far they reach.
    (monitor-enter monitor-exit) (if (:hidden? env) (opaque env (rest form)) (malformed form))
    (analyze-call env form)))

(defn- analyze-seq [env form]
  (let [env (update env :at merge (select-keys (meta form) [:line :column]))
        expansion (expand/expand-1 (:locals env) form)]
    (if (identical? expansion form)
      (analyze-special env form)
      (analyze env expansion))))

(defn- analyze-symbol [env sym]
  (let [alias (get (:aliases env) sym)
        local? (contains? (:locals env) sym)
        target (expand/global (:locals env) sym)]
    {:op (cond
           local? :local
           (or (var? target) (and (nil? target) (namespace sym))) :global
           :else :constant)
     :uses (if alias #{alias} #{})
     :size (if (class? target) 2 operand-size)}))

(defn- analyze [env form]
  (assoc (cond
           (symbol? form) (analyze-symbol env form)
           (and (seq? form) (seq form)) (analyze-seq env form)
           (and (or (vector? form) (map? form) (set? form))
                (not (record? form))) (analyze-collection env form)
           ;; The compiler evaluates an empty list's metadata, as it does a vector's.
           (and (seq? form) (seq (dissoc (meta form) :line :column))) (opaque env [(meta form)])
           :else {:op :constant :size operand-size})
         :form form))

(defn tree
  "Analyzes `form` among the locals of a macro's `&env`. Calls of the var `self`, if given, are
  resumable. The root also has :site-kinds, a vector whose index is one less than the site, and :loops?,
  which is false if no site can be passed twice."
  [outer-env self form]
  (let [site-kinds (volatile! [])
        loops? (volatile! false)
        root (analyze {:locals (expand/outer-locals outer-env)
                       :aliases (zipmap (keys outer-env) (keys outer-env))
                       :self self
                       :site-kinds site-kinds
                       :loops? loops?}
                      form)]
    (assoc root :site-kinds @site-kinds :loops? @loops?)))
