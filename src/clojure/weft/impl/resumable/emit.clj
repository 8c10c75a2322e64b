(ns weft.impl.resumable.emit
  "Turns a lowered tree into code for `weft.checkpoints.Machine`, which describes its three modes.

  Each of the user's forms appears once, and loops stay loops. The context passed down has:

    :machine   the local that holds the machine
    :this      the name of the function being made
    :position  :tail of the function, a :value whose type matters, or :untyped
    :live      the aliases that the code after this node uses
    :bound     the aliases of the body's locals in scope
    :names     the alias that each of their names now stands for
    :slots     a volatile map from each alias saved so far to its slot in a frame
    :overhead  a volatile estimate of the bytes added so far

  Code is emitted last form first, so that a binding knows whether any site saves it."
  {:no-doc true}
  (:require
   [weft.impl.inline :as inline]
   [weft.impl.resumable.lower :as lower]
   [weft.impl.resumable.types :as types])
  (:import
   (weft.checkpoints Callee)))

(declare emit)

(def ^:private machine-call-size 14)
(def ^:private choice-size 26)
(def ^:private inlined-size 80)

(defn- at [node form]
  (vary-meta form merge (:at node)))

(defn- machine [ctx method & arguments]
  (vswap! (:overhead ctx) + machine-call-size)
  (list* '. (:machine ctx) method arguments))

(defn- typed-unless [ctx test stand-in form]
  (vswap! (:overhead ctx) + choice-size)
  (types/unless test stand-in form))

(defn- after
  "Returns `form`, which follows `node`, made to be skipped if that leaves the machine unwinding."
  [ctx node form]
  (cond
    (not (:unwinds? node)) form
    (= :value (:position ctx)) (typed-unless ctx (machine ctx 'isUnwinding) nil form)
    :else (list 'if (machine ctx 'isUnwinding) nil form)))

(defn- already-done
  "A test for whether `node` ran before the site being resumed."
  [ctx node]
  (machine ctx 'resumesAfter (or (:last-site node) 0)))

(defn- needing [ctx aliases]
  (update ctx :live into aliases))

;; Sites

(defn- slot! [{:keys [slots]} alias]
  (or (@slots alias)
      ((vswap! slots assoc alias (count @slots)) alias)))

(defn- bind [ctx {:keys [name alias]}]
  (cond-> (update ctx :bound conj alias)
    name (assoc-in [:names name] alias)))

(defn- save-frame
  "Returns the statements that copy the live locals to a new frame."
  [ctx]
  (let [aliases (sort (filter (:bound ctx) (:live ctx)))
        slots (mapv #(slot! ctx %) aliases)
        ;; The compiler clears a local at its last use. If that were here, in a branch seldom taken,
        ;; an alias would hold on to the head of a seq. So it serves only for a shadowed name.
        local (into {} (for [[name alias] (:names ctx)] [alias (with-meta name nil)]))]
    (cons (machine ctx 'newFrame (inc (reduce max -1 slots)))
          (mapv (fn [slot alias]
                  (let [put (if (::lower/global (meta alias)) 'putGlobal 'put)]
                    (machine ctx put slot (local alias alias))))
                slots
                aliases))))

(defn- in-place
  "Compiles an alter in place, but only a few: the room in a long body is for its checkpoints."
  [{:keys [overhead]} form]
  (if (and (inline/inlined? form) (< @overhead (* 8 inlined-size)))
    (do (vswap! overhead + inlined-size) (inline/in-place form))
    form))

(defn- emit-read [ctx {:keys [kind form uses last-site] :as node}]
  (let [source (second form)
        read (case kind
               :deref (with-meta (machine ctx 'deref source) (meta form))
               :read (in-place ctx form)
               :request nil)]
    `(do
       (if ~(if (= :request kind) (machine ctx 'isRequestDue) (machine ctx 'isDue source))
         (do ~@(save-frame (needing ctx uses)) ~(machine ctx 'checkpoint (:this ctx) last-site)))
       ~(after (cond-> ctx (not (:tag (meta form))) (assoc :position :untyped)) node read))))

(defn- emit-call [ctx {[function & arguments :as form] :form :keys [last-site]}]
  (let [[arity value] [(gensym "arity") (gensym "value")]
        ;; The arguments appear a second time.
        _ (vswap! (:overhead ctx) + (* machine-call-size (count arguments)))
        call-arity `(let* [~value (~arity ~(:machine ctx) ~@arguments)]
                      ~(if (= :tail (:position ctx))
                         (machine ctx 'leave)
                         `(if ~(machine ctx 'leave)
                            (do ~@(save-frame ctx) ~(machine ctx 'suspend (:this ctx) last-site))))
                      ~value)]
    `(let* [~arity ~(machine ctx 'enter (Callee.) function (count arguments))]
       ~(if (= :tail (:position ctx))
          `(if (nil? ~arity) ~form ~call-arity)
          (typed-unless ctx `(if (nil? ~arity) false true) call-arity form)))))

;; Sequences

(defn- prepend
  "Puts bindings or statements before `form`, inside it if it is `ours`, to keep nesting shallow."
  [op items form]
  (let [ours? (= op (::sequence (meta form)))]
    (with-meta (case op
                 let* (list 'let* (into (vec items) (when ours? (second form)))
                            (cond
                              ours? (nth form 2)
                              (= 'do form) '(do do)
                              :else form))
                 do (apply list 'do (concat items (if ours? (next form) [form]))))
      {::sequence op})))

(defn- emit-binding
  "Returns the bindings for a step. `skippable?` says whether a site comes after it."
  [ctx {:keys [name alias init widen?]} skippable?]
  (let [form (emit (assoc ctx :position :value) init)
        saved (some->> (get @(:slots ctx) alias) (machine ctx 'restore))
        form (if skippable?
               (at init (typed-unless ctx (already-done ctx init) saved form))
               form)]
    (cond-> [alias form]
      name (conj name (if widen? `(types/widen ~alias) alias)))))

(defn- emit-let [ctx {:keys [steps result] :as node}]
  (let [scopes (vec (reductions bind ctx steps))]
    (loop [form (emit (peek scopes) result)
           live (into (:live ctx) (:uses result))
           skippable? (:last-site result)
           i (dec (count steps))]
      (if (neg? i)
        form
        (let [{:keys [alias init] :as step} (steps i)
              live (disj live alias)
              bindings (emit-binding (assoc (scopes i) :live live) step skippable?)]
          (recur (at node (prepend 'let* bindings (after ctx init form)))
                 (into live (:uses init))
                 (or skippable? (:last-site init))
                 (dec i)))))))

(defn- emit-do [ctx {:keys [statements result] :as node}]
  (loop [form (emit ctx result)
         live (into (:live ctx) (:uses result))
         skippable? (:last-site result)
         ;; Statements without sites are skipped together.
         runs (rseq (mapv vec (partition-by :last-site statements)))]
    (if-let [[statement :as run] (first runs)]
      (let [forms (mapv #(emit (assoc ctx :live live :position :untyped) %) run)
            forms (if skippable? [`(if ~(already-done ctx statement) nil (do ~@forms))] forms)]
        (recur (at node (prepend 'do forms (after ctx statement form)))
               (reduce into live (map :uses run))
               (or skippable? (:last-site statement))
               (next runs)))
      form)))

;; Control

(defn- emit-if [ctx {:keys [test then else last-site]}]
  (list 'if
        (if last-site
          `(if ~(already-done ctx test)
             ~(machine ctx 'resumesBy (or (:last-site then) 0))
             ~(:form test))
          (:form test))
        (emit ctx then)
        (emit ctx else)))

(defn- emit-case
  "Resuming dispatches again, on the saved value."
  [ctx {:keys [test branches rebuild]}]
  (rebuild (mapv #(emit (needing ctx (:uses test)) %) branches)))

(defn- emit-loop [ctx {:keys [bindings result]}]
  (list 'loop* bindings (emit (-> ctx
                                  (needing (:uses result))
                                  (update :position #(if (= :tail %) :tail :untyped)))
                              result)))

(defn- emit [ctx node]
  (case (:op node)
    :plain (:form node)
    :let (emit-let ctx node)
    :do (emit-do ctx node)
    :if (at node (emit-if ctx node))
    :case (at node (emit-case ctx node))
    :loop (at node (emit-loop ctx node))
    :site (at node (if (= :call (:kind node)) (emit-call ctx node) (emit-read ctx node)))))

(defn body
  "Returns the :form of a function's body, its :overhead in bytes and its number of :saved-locals."
  [machine this node]
  (let [overhead (volatile! 0)
        slots (volatile! {})
        form (emit {:machine machine
                    :this this
                    :position :tail
                    :live #{}
                    :bound #{}
                    :names {}
                    :slots slots
                    :overhead overhead}
                   node)]
    {:form form :overhead @overhead :saved-locals (count @slots)}))
