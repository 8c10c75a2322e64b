(ns weft.models.tasks
  "What a task program must do, worked out on one thread with plain data.

  A task runs whole at its fork. Its state lists every change that it includes, oldest first. A join
  appends the changes that the joiner lacks."
  (:require
   [weft.models.task-programs :as programs]))

(def ^:private start
  {:changes [] :values programs/initial :joined #{}})

(defn- changes-of [state op k]
  (filter #(and (= op (:op %)) (= k (:key %))) (:changes state)))

(defn- sets [state k]
  (set (map :id (changes-of state :set k))))

(defn- visible
  "The value set, with the commutes on top."
  [state k]
  (reduce programs/commuted (get-in state [:values k]) (map :n (changes-of state :commute k))))

(defn- fail [failure]
  (throw (ex-info "model" {:failure failure})))

(defn- record [state change]
  (update state :changes conj (assoc change :id (Object.))))

(defn- write [state k value]
  (when (seq (changes-of state :commute k))
    (fail :set-after-commute))
  (-> (record state {:op :set :key k :value value :original (get-in state [:values k])
                     :earlier-sets (sets state k)})
      (assoc-in [:values k] value)))

(defn- settled
  "The value of k once the joiner takes in a value that was worked out from `original`."
  [joiner k earlier-sets original value]
  (let [resolve (programs/resolvers k)]
    (if (and resolve (not-every? earlier-sets (sets joiner k)))
      (resolve original (get-in joiner [:values k]) value)
      value)))

(defn- merge-whole [joiner from to lacking]
  (reduce (fn [merged k]
            (assoc-in merged [:values k]
                      (settled joiner k (sets from k) (get-in from [:values k]) (get-in to [:values k]))))
          (update joiner :changes into lacking)
          (set (map :key (filter #(= :set (:op %)) lacking)))))

(defn- merge-one [joiner {:keys [op key earlier-sets original value] :as change}]
  (cond-> (update joiner :changes conj change)
    (= :set op) (assoc-in [:values key] (settled joiner key earlier-sets original value))))

(defn- take-final-values
  "A ref with no resolver, of which the joiner lacked a set, ends as it did in the task."
  [merged to lacking]
  (let [ks (for [{:keys [op key]} lacking :when (and (= :set op) (not (programs/resolvers key)))] key)]
    (update merged :values into (select-keys (:values to) ks))))

(defn- merge-task
  "The joiner, after taking in a task that went from one state to another."
  [joiner from to]
  (let [included (set (map :id (:changes joiner)))
        lacking (remove (comp included :id) (:changes to))]
    (-> (if (= lacking (drop (count (:changes from)) (:changes to)))
          (merge-whole joiner from to lacking)
          (reduce merge-one joiner lacking))
        (take-final-values to lacking)
        (update :joined into (:joined to)))))

(declare run-steps)

(defn- attempt [f]
  (try (f) (catch Exception e {:failed? true :trace {:threw (programs/failure e)}})))

(defn- note [run x]
  (update run :trace conj x))

(defn- join [{:keys [state] :as run} task]
  (let [{:keys [from failed? trace known] to :state} @task]
    (-> (cond-> run (not failed?) (assoc :state (merge-task state from to)))
        (update-in [:state :joined] conj task)
        (update :known programs/learn known)
        (note trace))))

(defn- run-loop [{:keys [state] :as run} tree? bodies]
  (let [elements (mapv #(attempt (fn [] (run-steps tree? run false %))) bodies)]
    (if-let [failed (first (filter :failed? elements))]
      (note run (:trace failed))
      (-> (assoc run :state (reduce #(merge-task %1 state (:state %2)) state elements))
          (update :owed into (mapcat :owed elements))
          (note (mapv :trace elements))))))

(defn- step
  "A run has the :state, the :trace, the tasks :known and :own, and those :owed a join. It sees
  a :level, which it has either :bound? or inherited."
  [tree? {:keys [state] :as run} [op a b c]]
  (let [show (fn [state] (note (assoc run :state state) (visible state a)))]
    (case op
      (:read :ensure) (show state)
      :add (show (write state a (programs/added (visible state a) b)))
      :set (show (write state a b))
      :commute (show (record state {:op :commute :key a :n b}))
      :effect (update run :state record {:op :effect :n a})
      :throw (fail a)
      :level (note run (:level run))
      :set-level (if (:bound? run) (note (assoc run :level a) a) (note run {:threw :inherited-binding}))
      :bind (merge (reduce #(step tree? %1 %2) (assoc run :level a :bound? true) b)
                   (select-keys run [:level :bound?]))
      :lazy (reduce #(step tree? %1 %2) run b)
      :fork-lazy (step tree? run [:fork (into b c)])
      :fork (let [child (attempt #(run-steps tree? run false a))
                  task (atom (assoc child :from state))] ; An atom, for its identity.
              (-> (update run :known conj task)
                  (update :own conj task)
                  (update :owed into (cons task (:owed child)))))
      :join (if-let [task (programs/joinable run tree? a)] (join run task) run)
      :join-all (loop [run run i 0]
                  (if-let [task (get (if tree? (:own run) (:known run)) i)]
                    (recur (join run task) (inc i))
                    run))
      :loop (run-loop run tree? a)
      :either (let [_ (run-steps tree? run true a)
                    taken (run-steps tree? run true b)]
                (-> (assoc run :state (:state taken))
                    (update :owed into (:owed taken))
                    (note (:trace taken)))))))

(defn- run-steps [tree? parent bound? program]
  (reduce #(step tree? %1 %2) (assoc parent :bound? bound? :own [] :owed [] :trace []) program))

(defn run
  "What weft.models.task-programs/run must return."
  [program {:keys [tree?]}]
  (let [{:keys [state trace] :or {state start}}
        (attempt #(let [{:keys [state owed] :as root} (run-steps tree? {:state start :known [] :level 0} true program)]
                    (if (every? (:joined state) owed) root (fail :unjoined))))
        effects (map :n (changes-of state :effect nil))]
    {:trace trace
     :values (into {} (for [k (keys programs/initial)] [k (visible state k)]))
     :effects effects
     :sends effects}))
