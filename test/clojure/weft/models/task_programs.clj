(ns weft.models.task-programs
  "Random task programs, and how to run one on weft.

  A program is a vector of steps:

    [:read k] [:ensure k] [:add k n] [:set k n] [:commute k n]  on the ref with key k
    [:effect n]        a hook and a send
    [:fork program]    appends a task to those known; the task knows what its parent knew
    [:join i]          joins the known task i (modulo their number), and learns of those it knew
    [:join-all]        joins every known task, and those learnt of meanwhile
    [:loop programs]   a pmap over programs
    [:either a b]      an or-else whose first alternative, a, retries at its end
    [:throw n]
    [:lazy kind steps]               runs the steps inside a lazy seq or a delay
    [:fork-lazy kind steps program]  a fork that first realizes such a value, made by its parent
    [:bind n steps]                  runs the steps with *level* bound to n
    [:level] [:set-level n]          reads or set!s it; the latter is refused if a task inherited it

  A program's value is its trace: what it read, and what its joins and loops gave or threw."
  (:require
   [clojure.test.check.generators :as gen]
   [weft.core :as w]
   [weft.fixtures :as f]
   [weft.keys.cells :as cells]))

(def ^:dynamic *level* 0)

;; The refs

(defn- append-new [original parent child]
  (into parent (subvec child (min (count original) (count child)))))

(def resolvers
  "By ref key. The one for :log depends on the order of merges; the one for :free shows every call."
  {:core nil
   :plain nil
   :sum (fn [original parent child] (+ parent (- child original)))
   :log append-new
   :free (fn [original parent child] (hash [original parent child]))})

(def initial {:core 0 :plain 0 :sum 0 :log [] :free 0})

(defn added [value n]
  (if (vector? value) (conj value n) (+ value n)))

(defn commuted
  "Not commutative, so that the order of commutes shows."
  [value n]
  (if (vector? value) (conj value (- n)) (mod (+ (* 3 value) n) 1000003)))

;; Generators

(defn- steps [ref-keys inner]
  (let [k (gen/elements ref-keys)
        n (gen/choose 1 9)
        step (fn [op & args] (apply gen/tuple (gen/return op) args))
        lazy-kind (gen/elements (keys f/lazy-kinds))
        lazy-steps (gen/vector (gen/one-of [(step :read k) (step :add k n) (step :level)]) 1 2)]
    (gen/frequency
      (concat [[3 (step :read k)]
               [1 (step :ensure k)]
               [12 (step :add k n)]
               [1 (step :set (gen/elements (replace {:log :plain} ref-keys)) n)]
               [2 (step :commute k n)]
               [2 (step :effect n)]
               [2 (step :level)]
               [2 (step :set-level n)]
               [1 (step :lazy lazy-kind lazy-steps)]
               [10 (step :join (gen/choose 0 11))]]
              (when inner
                [[12 (step :fork inner)]
                 [2 (step :fork-lazy lazy-kind lazy-steps inner)]
                 [2 (step :bind n inner)]
                 [2 (step :loop (gen/vector inner 0 3))]
                 [1 (step :either inner inner)]])))))

(defn- programs [ref-keys depth length]
  (gen/let [body (gen/vector (steps ref-keys (when (pos? depth) (programs ref-keys (dec depth) 5)))
                             0 length)
            ending (gen/frequency [[1 (gen/return [])]
                                   [12 (gen/return [[:join-all]])]
                                   [1 (gen/fmap #(vector [:throw %]) (gen/choose 0 99))]])]
    (into body ending)))

(defn program
  "Generates programs on the refs with these keys."
  [ref-keys]
  (programs ref-keys 2 14))

;; Running

(defn failure
  "An exception as comparable data."
  [e]
  (or (:failure (ex-data e))
      (condp re-find (str (ex-message e))
        #"set after commute" :set-after-commute
        #"never joined" :unjoined
        #"from non-binding thread" :inherited-binding
        (throw e))))

(defn- attempt [f]
  (try (f) (catch Exception e {:trace {:threw (failure e)}})))

(defn learn
  "The known tasks, followed by those among `more` that are new."
  [known more]
  (into known (remove (set known)) more))

(defn joinable
  "The task that [:join i] means. With :tree? a task joins only those that it forked."
  [{:keys [known own]} tree? i]
  (let [tasks (if tree? own known)]
    (when (seq tasks)
      (nth tasks (mod i (count tasks))))))

(defn- run-steps [{:keys [refs effect! tree?] :as world} known program]
  (letfn [(note [state x]
            (update state :trace conj x))
          (join [state task]
            (let [{:keys [trace known]} (attempt #(w/join task))]
              (-> (note state trace) (update :known learn known))))
          (adopt [state task]
            (-> state (update :known conj task) (update :own conj task)))
          (alternative [known program]
            (binding [*level* *level*] (run-steps world known program)))
          (step [{:keys [known] :as state} [op a b c]]
            (case op
              :read (note state (cells/value (refs a)))
              :ensure (note state (cells/ensured (refs a)))
              :add (note state (cells/change (refs a) added b))
              :set (note state (cells/put (refs a) b))
              :commute (note state (commute (refs a) commuted b))
              :effect (do (effect! a) state)
              :throw (throw (ex-info "thrown" {:failure a}))
              :level (note state *level*)
              :set-level (note state (:trace (attempt (fn [] {:trace (set! *level* a)}))))
              :bind (binding [*level* a] (reduce step state b))
              :lazy (((f/lazy-kinds a) #(reduce step state b)))
              :fork (adopt state (w/fork (run-steps world known a)))
              :fork-lazy (let [realize ((f/lazy-kinds a) #(run-steps world known b))]
                           (adopt state (w/fork (reduce step (realize) c))))
              :join (if-let [task (joinable state tree? a)] (join state task) state)
              :join-all (loop [state state i 0]
                          (if-let [task (get (if tree? (:own state) (:known state)) i)]
                            (recur (join state task) (inc i))
                            state))
              :loop (note state (:trace (attempt (fn [] {:trace (w/pmap #(:trace (run-steps world known %)) a)}))))
              :either (note state (:trace (w/or-else (do (alternative known a) (w/retry))
                                                     (alternative known b))))))]
    (reduce step {:known known :own [] :trace []} program)))

(defn- cells-by-path
  "The same as the refs, but in two maps: one for the keys that have a resolver, and one for the rest."
  []
  (let [resolve-in (fn [[k] & values] (apply (resolvers k) values))]
    (merge (cells/sharing (ref (select-keys initial [:core :plain])))
           (cells/sharing (w/ref (dissoc initial :core :plain) :resolve-in resolve-in)))))

(defn run
  "Runs a program in one transaction. Returns its :trace, and the committed :values and :effects."
  [program {:keys [tree? isolation by-path?]}]
  (let [refs (if by-path?
               (cells-by-path)
               (into {} (for [[k value] initial]
                          [k (if (= :core k) (ref value) (w/ref value :resolve (resolvers k)))])))
        hooks (atom [])
        sends (agent [])
        world {:refs refs
               :tree? tree?
               :effect! (fn [n] (w/on-commit #(swap! hooks conj n)) (send sends conj n))}
        {:keys [trace]} (attempt #(w/dosync-with {:isolation isolation}
                                    (binding [*level* 0] (run-steps world [] program))))]
    (await sends)
    {:trace trace :values (update-vals refs cells/value) :effects @hooks :sends @sends}))
