(ns weft.liveness.programs
  "Seeded programs of 2 to 16 threads that can always finish, and the check that they do.

  A program is one list of events, each for one or two threads, and every thread takes its part in
  list order. So all the threads of the first unfinished event can reach it. Within an event:

  - Whoever is waited for in user code, a lock's owner or a future, needs only the ref :setting, and
    nobody waits for anything after writing that.
  - Partners write different ordinary refs, so they can commit together.

  Core's transactions either alter a ref or commute it, never both in one program. By itself, core's
  commute spins through its retry limit while another of its transactions holds an alter."
  (:require
   [weft.comm :as comm]
   [weft.core :as w]
   [weft.fixtures :as f]
   [weft.support :as s])
  (:import
   (java.util Random)
   (java.util.concurrent.locks ReentrantLock)))

(def runs-allowed
  "How often the body of one weft transaction may run. Core's transactions promise no bound."
  60)

;; Generating

(def ^:private counters [:clients :servers :a :b])

(defn- pick [^Random random choices]
  (nth choices (.nextInt random (count choices))))

(defn- any-engine [random]
  (pick random [:core :snapshot :serializable]))

(defn- work
  "A transaction that increments refs, and is slow afterwards now and then."
  [random engine ks]
  {:engine engine
   :writes (mapv (fn [k] [(pick random [:alter :alter :alter :commute]) k]) ks)
   :slow-ms (pick random [0 0 0 0 1 1 3 8])})

(defn- solo [random engine]
  (assoc (work random engine (distinct [(pick random counters) (pick random counters)]))
         :reads [:setting (pick random counters)]
         :priority? (and (not= :core engine) (pick random [false true]))))

(defn- event
  "One transaction for each thread that takes part."
  [random]
  (let [weft-engine #(pick random [:snapshot :serializable])
        setter #(assoc (work random (any-engine random) [:setting]) :slow-ms 0)]
    (case (pick random [:solo :solo :lock :future :retry :cooperate :cooperate])
      :solo [(solo random (any-engine random))]
      :lock [(assoc (solo random (any-engine random)) :wait :lock)
             (assoc (setter) :holds-lock? true)]
      :future [(assoc (solo random (any-engine random)) :wait :future :helper (setter))]
      :retry [(assoc (solo random (any-engine random)) :raises-flag? true)
              (assoc (solo random (weft-engine)) :awaits-flag? true)]
      :cooperate (let [[first-side second-side] (pick random [[:request :reply] [:exchange :exchange] [:barrier :barrier]])]
                   [(assoc (work random (weft-engine) [:clients]) :meet first-side)
                    (assoc (work random (weft-engine) [:servers]) :meet second-side)]))))

(defn- with-core-writes
  "Makes a transaction of core's, and its helper, write each ref in the program's way for it."
  [ways transaction]
  (cond-> transaction
    (= :core (:engine transaction)) (update :writes (partial mapv (fn [[_ k]] [(ways k) k])))
    (:helper transaction) (update :helper (partial with-core-writes ways))))

(defn program
  "The number of :threads, and that many :events for each. Every transaction names its :thread."
  [seed events-per-thread]
  (let [random (Random. (hash seed))
        threads (+ 2 (.nextInt random 15))
        assign (fn [transactions]
                 (let [one (.nextInt random threads)
                       another (mod (+ one 1 (.nextInt random (dec threads))) threads)]
                   (mapv #(assoc %1 :thread %2) transactions [one another])))
        events (vec (repeatedly (* threads events-per-thread) #(assign (event random))))
        ways (zipmap (cons :setting counters) (repeatedly #(pick random [:alter :alter :commute])))]
    {:threads threads
     :events (mapv #(mapv (partial with-core-writes ways) %) events)}))

;; Running

(defn- with-lock [^ReentrantLock lock f]
  (.lockInterruptibly lock)
  (try (f) (finally (.unlock lock))))

(defn- meeting-place []
  {:flag (w/ref false) :requests (comm/queue) :replies (comm/queue)
   :exchanger (comm/exchanger) :barrier (comm/barrier 2)})

(defn- meet [{:keys [requests replies exchanger barrier]} side]
  (case side
    :request (do (comm/put! requests :ask) (comm/take! replies))
    :reply (comm/put! replies (comm/take! requests))
    :exchange (comm/exchange! exchanger :gift)
    :barrier (comm/await! barrier)))

(defn- transact
  [{:keys [refs lock most-runs] :as world} {:keys [flag] :as place}
   {:keys [engine reads writes slow-ms priority? wait helper holds-lock? raises-flag? awaits-flag?] side :meet}]
  (let [runs (atom 0)
        helping (delay (s/spawn (transact world place helper)))
        steps (fn []
                (when (and awaits-flag? (not @flag)) (w/retry))
                (run! (comp deref refs) reads)
                (doseq [[how k] writes] (({:alter alter :commute commute} how) (refs k) inc))
                (when (pos? slow-ms) (Thread/sleep (long slow-ms)))
                (case wait
                  :lock (with-lock lock list)
                  :future (s/result @helping)
                  nil nil)
                (when side (meet place side))
                (when raises-flag? (ref-set flag true)))
        body (if priority? (f/after-priority steps) steps)
        commit #(if (= :core engine)
                  (dosync (body))
                  (w/dosync-with {:isolation engine} (swap! most-runs max (swap! runs inc)) (body)))]
    (if holds-lock? (with-lock lock commit) (commit))))

(defn- expected-values [events]
  (frequencies (for [transaction (apply concat events)
                     [_ k] (concat (:writes transaction) (:writes (:helper transaction)))]
                 k)))

(defn- finishes?
  "Waits for the threads for as long as transactions keep committing."
  [running commits]
  (loop []
    (let [seen @commits
          done? #(every? s/done? running)]
      (cond
        (done?) true
        (s/thrown (s/wait-until #(or (done?) (not= seen @commits)))) false
        :else (recur)))))

(defn problem
  "Runs the program with this seed. Returns nil if it finishes within the bound on runs, with the right
  values and nothing left on its refs, and else a map that says what went wrong."
  [seed events-per-thread]
  (let [{:keys [threads events]} (program seed events-per-thread)
        refs (zipmap (cons :setting counters) (map #(% 0) (cycle [w/ref w/ref ref])))
        world {:refs refs :lock (ReentrantLock.) :most-runs (atom 0)}
        places (mapv (fn [_] (meeting-place)) events)
        parts (group-by (comp :thread second) (for [[place event] (map vector places events) transaction event]
                                                [place transaction]))
        commits (atom 0)
        ready (s/latch threads)
        running (mapv (fn [thread]
                        (s/spawn (s/meet! ready)
                                 (doseq [[place transaction] (parts thread)]
                                   (transact world place transaction)
                                   (swap! commits inc))))
                      (range threads))
        finished? (finishes? running commits)
        error (some #(when (s/done? %) (s/thrown (s/result %))) running)
        values (into {} (when finished? (remove (comp zero? val) (update-vals refs deref))))
        left (when finished? (apply f/residue (concat (vals refs) (map :flag places))))]
    (run! s/interrupt! running)
    (some-> (cond
              (not finished?) {:problem :stalled :committed @commits :of (count (apply concat events)) :error error}
              error {:problem :threw :error error}
              (< runs-allowed @(:most-runs world)) {:problem :too-many-runs}
              (not= (expected-values events) values) {:problem :wrong-values :values values}
              left {:problem :left-behind :left left})
            (assoc :seed seed :events-per-thread events-per-thread :threads threads :most-runs @(:most-runs world)))))
