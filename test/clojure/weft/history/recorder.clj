(ns weft.history.recorder
  "Runs random transactions of both engines, with every feature, and records what each attempt saw in
  the form that weft.history.checker takes."
  (:require
   [weft.core :as w]
   [weft.support :as s])
  (:import
   (java.util ArrayList Collections Random)
   (java.util.concurrent.atomic AtomicLong)
   (java.util.concurrent.locks LockSupport)
   (weft CooperatorConflictException TxTimeoutException)))

(def ^:private ^AtomicLong clock (AtomicLong.))

(defn- tick [] (.incrementAndGet clock))

(def ^:private map-keys [:key-1 :key-2 :key-3])

(defn- growing-map
  "A ref whose metadata has an atom with the position of each key in the order of commits."
  []
  (let [positions (atom {})]
    (add-watch (w/ref {} :meta {:positions positions})
               :positions
               (fn [_ _ old new]
                 (swap! positions into (map vector (remove old (keys new)) (iterate inc (count old))))))))

(defn- make-refs []
  {:map (w/ref (sorted-map))
   :members (growing-map)
   :core (ref [])
   :core-with-history (ref [] :min-history 3)
   :shared (w/ref [])
   :shared-with-history (w/ref [] :min-history 2)
   ;; Core transactions keep off these, which therefore keep their values in themselves.
   :thin-1 (w/ref [] :max-history 0)
   :thin-2 (w/ref [] :max-history 0)
   :comm-1 (w/txcomm [])
   :comm-2 (w/txcomm [])})

(def ^:private shared-refs (into [:core :core-with-history :shared :shared-with-history] map-keys))
(def ^:private ordinary-refs (conj shared-refs :thin-1 :thin-2 :members))

(def ^:private map-key? (set map-keys))

;; Steps. Each takes a transaction {:id :refs} and the name of a ref or key, and returns its events.

(defn- seen
  "The read of the committed part of an ordinary ref's value."
  [{:keys [id]} k entries]
  (let [committed (loop [v entries] (if (= id (first (peek v))) (recur (pop v)) v))]
    {:op :read :ref k :length (count committed) :last (peek committed)}))

(defn- read-step [tx k]
  [(seen tx k (if (map-key? k) (w/deref-in (get-in tx [:refs :map]) [k]) @(get-in tx [:refs k])))])

(defn- range-step [tx k]
  (let [found (w/view (get-in tx [:refs :map]) #(into {} (subseq % >= k)))]
    (mapv #(seen tx % (found %)) (drop-while (complement #{k}) map-keys))))

(defn- whole-map-step [tx _]
  (let [whole @(get-in tx [:refs :map])]
    (mapv #(seen tx % (whole %)) map-keys)))

(defn- count-step [tx k]
  [{:op :read :ref k :length (w/view (get-in tx [:refs k]) count)}])

(defn- insert-step [tx k]
  (let [entry [(:id tx) (tick)]]
    (w/ref-set-in (get-in tx [:refs k]) [entry] true)
    [{:op :append :ref k :entry entry}]))

(defn- insert-and-count-step [tx k]
  (let [inserted (insert-step tx k)]
    (conj inserted (update (first (count-step tx k)) :length dec))))

(defn- ensure-step [tx k]
  [(assoc (seen tx k (ensure (get-in tx [:refs k]))) :guarded? true)])

(defn- append-step [tx k]
  (let [entry [(:id tx) (tick)]
        longer (if (map-key? k)
                 (w/alter-in (get-in tx [:refs :map]) [k] (fnil conj []) entry)
                 (alter (get-in tx [:refs k]) conj entry))]
    [(assoc (seen tx k longer) :guarded? true)
     {:op :append :ref k :entry entry}]))

(defn- commute-step [tx k]
  (let [entry [(:id tx) (tick)]]
    (commute (get-in tx [:refs k]) conj entry)
    [{:op :append :ref k :entry entry}]))

(defn- overlapping [start-future]
  (fn [tx k]
    (let [started (start-future #(append-step tx k))
          own (append-step tx k)]
      (into own (w/join started)))))

(defn- or-else-step [tx k]
  (w/or-else (do (append-step tx k) (w/retry))
             (read-step tx k)))

(defn- undone-step
  "An append that is undone, of which the read still counts."
  [tx k]
  (try
    (w/nested (throw (ex-info "Undone." {::read (dissoc (first (append-step tx k)) :guarded?)})))
    (catch clojure.lang.ExceptionInfo e
      [(or (::read (ex-data e)) (throw e))])))

(defn- timer-step [tx k]
  (let [events (append-step tx k)]
    (if @(w/timer 0.05) events (w/retry))))

(defn- communicator-read [k entries]
  {:op :read :ref k :length (count entries) :last (peek entries) :communicator? true})

(defn- listen-step [tx k]
  [(communicator-read k @(get-in tx [:refs k]))])

(defn- tell-step [tx k]
  (let [entry [(:id tx) (tick)]
        c (get-in tx [:refs k])]
    [(communicator-read k (w/txcommatomic (pop (alter c conj entry))))
     {:op :append :ref k :entry entry :communicator? true}]))

(def ^:private core-steps
  {:read read-step :ensure ensure-step :append append-step :commute commute-step})

(def ^:private commuted-by-core
  "Core's commute does not wait for a core transaction that has set the ref, and would fail at its
  retry limit with no help from weft. So core transactions commute these, and set only the others."
  #{:core-with-history :shared})

(defn- core-kinds [k]
  (if (map-key? k)
    [:read :range :append]
    [:read :ensure (if (commuted-by-core k) :commute :append)]))

(defn- kinds-for
  "Those of the kinds of step that suit the ref or key, and its own."
  [k kinds]
  (let [writes? (some #{:append} kinds)]
    (cond
      (= :members k) (if writes? [:count :insert :insert-and-count] [:count])
      (map-key? k) (concat [:range :range :whole-map] (remove #{:ensure :commute} kinds))
      :else kinds)))

(def ^:private keyed-steps
  {:range range-step :whole-map whole-map-step :count count-step :insert insert-step
   :insert-and-count insert-and-count-step})

(def ^:private steps
  (assoc core-steps
         :fork-read (fn [tx k] @(w/fork (read-step tx k)))
         :fork-append (fn [tx k] @(w/fork @(w/fork (append-step tx k))))
         :loop (fn [tx k] (into [] cat (w/parallel-for [f [read-step append-step read-step]] (f tx k))))
         :strong (overlapping #(w/submit (%)))
         :weak (overlapping #(w/submit-with {:order :weak} (%)))
         :or-else or-else-step
         :nested (fn [tx k] (w/nested (append-step tx k)))
         :undone undone-step
         :timer timer-step
         :nested-core (fn [tx k] (dosync (append-step tx k)))
         :listen listen-step
         :tell tell-step))

;; Programs

(defn- pick [^Random random choices]
  (nth choices (.nextInt random (count choices))))

(defn- some-of [^Random random n choices]
  (take n (doto (ArrayList. ^java.util.Collection choices) (Collections/shuffle random))))

(defn- program
  "A mode, an ending, and steps on distinct refs."
  [^Random random]
  (let [mode (pick random [:serializable :serializable :read-only :snapshot :core :resumable :communicating])
        kinds (case mode
                :core nil
                :read-only [:read :read :fork-read]
                (concat [:read :read :read :append] (keys (dissoc steps :listen :tell))))
        ordinary (for [k (some-of random (+ 2 (.nextInt random 3)) (if (= :core mode) shared-refs ordinary-refs))]
                   [(pick random (if kinds (kinds-for k kinds) (core-kinds k))) k])
        talk (when (= :communicating mode)
               (map vector (some-of random 2 [:tell :tell :listen]) (some-of random 2 [:comm-1 :comm-2])))]
    {:mode mode
     :ending (pick random (into (if (= :core mode) [:throw] [:throw :time-out :veto :call :call :call :call])
                                (repeat 18 :commit)))
     :steps (mapv #(conj % (zero? (.nextInt random 3)))
                  (some-of random 6 (if talk (concat talk (take 1 ordinary)) ordinary)))}))

(def ^:private planned-failure (ex-info "Planned." {}))

(defn- advance
  "Takes a step, and notes the longer trace."
  [tx trace [kind k pause?]]
  (when pause? (LockSupport/parkNanos 1))
  (let [longer (conj trace ((or (steps kind) (keyed-steps kind)) tx k))]
    (swap! (:traces tx) conj longer)
    longer))

(defn- call-before-commit [tx trace then]
  (w/before-commit #(do (LockSupport/parkNanos 1) (swap! (:calls tx) conj [trace (tick)]) (then)))
  trace)

(defn- finish [tx ending trace]
  (case ending
    :commit trace
    :call (call-before-commit tx trace (fn []))
    :veto (call-before-commit tx trace #(throw planned-failure))
    :throw (throw planned-failure)
    :time-out (do @(get-in tx [:refs :core]) (w/retry))))

(defn- execute
  "Returns the trace that committed: the events of each step."
  [tx {:keys [mode ending] plan :steps}]
  (let [body #(finish tx ending (reduce (partial advance tx) [] plan))
        options (cond-> {:isolation (if (= :snapshot mode) :snapshot :serializable)}
                  (= :time-out ending) (assoc :timeout-ms 2))]
    (case mode
      :core (dosync (body))
      :resumable (w/resumable-with options
                   (loop [trace []]
                     (w/checkpoint)
                     (if (< (count trace) (count plan))
                       (recur (advance tx trace (plan (count trace))))
                       (finish tx ending trace))))
      (w/dosync-with options (body)))))

(defn- record-transaction
  "Its attempts. A trace that the next one does not extend was aborted, wholly or in part."
  [refs {:keys [mode ending] :as program}]
  (let [start (tick)
        tx {:id start :refs refs :traces (atom []) :calls (atom [])}
        committed (try
                    (execute tx program)
                    (catch TxTimeoutException _ nil)
                    ;; Random cooperators do conflict on ordinary refs, now and then many times running.
                    (catch CooperatorConflictException _ nil)
                    ;; And two of them may each have a before-commit.
                    (catch Exception e
                      (when-not (or (identical? planned-failure e)
                                    (and (= :communicating mode) (re-find #"^A second before-commit" (str (ex-message e)))))
                        (throw e))))
        end (tick)
        traces @(:traces tx)]
    (for [[trace following] (map vector traces (concat (rest traces) [nil]))
          :when (not (and following (= trace (pop following))))]
      {:mode mode
       :start start
       :end end
       :snapshot? (contains? #{:snapshot :core} mode)
       :committed? (identical? trace committed)
       :before-commit ({:call :returns :veto :throws} ending)
       :calls (for [[called time] @(:calls tx) :when (identical? trace called)] time)
       :events (into [] cat trace)})))

(defn record
  "Runs that many transactions on each of that many threads, and returns the history."
  [{:keys [seed threads transactions make-thread] :or {make-thread s/daemon}}]
  (let [refs (make-refs)
        seeds (Random. seed)
        ready (s/latch threads)
        run (fn [random]
              (let [programs (vec (repeatedly transactions #(program random)))]
                (s/meet! ready)
                (into [] (mapcat #(record-transaction refs %)) programs)))
        running (mapv #(s/start make-thread (partial run (Random. %)))
                      (repeatedly threads #(.nextLong seeds)))
        attempts (into [] (mapcat #(s/result % (* 3 s/patience-ms))) running)]
    {:attempts attempts
     :final (merge (update-vals (dissoc refs :map :members) deref)
                   @(:map refs)
                   {:members (vec (sort-by @(:positions (meta (:members refs))) (keys @(:members refs))))})}))
