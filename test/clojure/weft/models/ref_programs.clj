(ns weft.models.ref-programs
  "Random single-threaded programs over the whole of core's ref API, to be run on either engine."
  (:require
   [clojure.pprint :as pprint]
   [clojure.test.check.generators :as gen]
   [weft.fixtures :as f]))

(def ^:dynamic *level* 0)

(def ^:private ref-count 4)

(def ^:private validators
  {:none nil
   :small #(< % 12)
   :throwing #(if (< % 12) true (throw (ArithmeticException. "large")))
   :checked #(if (< % 12) true (throw (java.io.IOException. "large")))})

(def ^:private steps
  (let [r (gen/choose 0 (dec ref-count))
        n (gen/choose -6 9)
        size (gen/choose 0 3)
        step (fn [op & args] (apply gen/tuple (gen/return op) args))
        lazy-kind (gen/elements (keys f/lazy-kinds))
        lazy-step (gen/one-of [(step :deref r) (step :alter r n) (step :commute r n) (step :level)])
        simple (gen/frequency [[4 (step :deref r)]
                               [6 (step :alter r n)]
                               [2 (step :alter-many r n)]
                               [2 (step :alter-from r r)]
                               [3 (step :ref-set r n)]
                               [3 (step :commute r n)]
                               [2 (step :ensure r)]
                               [2 (step :send n)]
                               [1 (step :io)]
                               [1 (step :await)]
                               [1 (step :throw n)]
                               [1 (step :validate r)]
                               [2 (step :add-watch r size)]
                               [1 (step :remove-watch r size)]
                               [1 (step :alter-meta r n)]
                               [1 (step :min-history r size)]
                               [1 (step :max-history r size)]
                               [1 (step :trim-history r)]
                               [1 (step :history-count r)]
                               [1 (step :local-ref n)]
                               [1 (step :commute-level r)]
                               [1 (step :commute-printing r)]
                               [1 (step :level)]
                               [1 (step :set-level n)]
                               [3 (step :put-off lazy-kind lazy-step)]
                               [3 (step :realize size)]])
        nested (fn [inner]
                 (gen/frequency [[10 simple]
                                 [1 (step :dosync (gen/vector inner 0 4))]
                                 [1 (step :core-dosync (gen/vector inner 0 4))]
                                 [1 (step :lazily (gen/vector inner 0 3) lazy-kind)]
                                 [1 (step :bind (gen/vector inner 0 3) n)]
                                 [2 (step :try (gen/vector inner 0 3))]]))
        body (gen/vector (nested (nested simple)) 0 7)]
    (gen/frequency [[2 simple] [6 (step :dosync body)] [1 (step :core-dosync body)]])))

(defn- deadlocks-core?
  "Core's ensure holds the read lock, and its history functions then wait for the write lock."
  [step]
  (let [ops (set (flatten step))]
    (and (ops :ensure) (some ops [:history-count :trim-history]))))

(def program
  "The refs' options, and the steps. All refs with a validator share one, because the engines may
  meet two rejections in different orders."
  (gen/hash-map :validator (gen/elements (keys validators))
                :refs (gen/vector (gen/hash-map :weft? gen/boolean
                                                :validated? gen/boolean
                                                :min-history (gen/elements [0 0 0 2]))
                                  ref-count)
                :steps (gen/fmap #(remove deadlocks-core? %) (gen/vector steps 0 12))))

(defn- error [e]
  (when e
    ;; A broken lazy seq throws a NullPointerException, whose message the JIT compiler may drop.
    [(class e) (when-not (instance? NullPointerException e) (ex-message e)) (error (ex-cause e))]))

(defn- run-step [{:keys [refs transact sent validator watch note! put-off] :as world} [op a b]]
  (let [r (when (int? a) (get refs a))
        run-all (fn [] (mapv #(run-step world %) a))]
    (doto (case op
            :deref @r
            :alter (alter r + b)
            :alter-many (alter r + b 1 2 -3)
            :alter-from (alter r #(- (alter (refs b) inc) %))
            :ref-set (ref-set r b)
            :commute (commute r #(rem (+ (* 2 %1) %2) 15) b)
            :ensure (ensure r)
            :send (= sent (send sent conj a))
            :io (io! :done)
            :await (await-for 30000 sent)
            :throw (throw (ex-info (str a) {}))
            :validate (set-validator! r validator)
            :add-watch (= r (add-watch r b (watch a)))
            :remove-watch (= r (remove-watch r b))
            :alter-meta (alter-meta! r assoc :n b)
            :min-history (= r (ref-min-history r b))
            :max-history (= r (ref-max-history r b))
            :trim-history (.trimHistory ^clojure.lang.Ref r)
            :history-count (ref-history-count r)
            :local-ref (let [local ((:weft-ref world) a)] [(alter local inc) @local])
            :commute-level (commute r #(rem (+ % *level*) 15))
            :commute-printing (commute r #(count (pprint/cl-format nil "~&~R" %)))
            :level *level*
            :set-level (set! *level* a)
            :bind (binding [*level* b] (run-all))
            :lazily (((f/lazy-kinds b) run-all))
            ;; These values outlive their transaction, and may be realized in another or in none.
            :put-off (count (swap! put-off conj ((f/lazy-kinds a) #(run-step world b))))
            :realize (when-let [realize (nth @put-off a nil)] (realize))
            :dosync (transact run-all)
            :core-dosync (dosync (run-all))
            :try (try (run-all) (catch Exception e (error e))))
      note!)))

(defn run
  "Runs a program, given how to run a transaction and make a weft ref. Returns all that could be
  observed after each step."
  [{:keys [validator refs steps]} transact weft-ref]
  (let [validator (validators validator)
        refs (mapv (fn [{:keys [weft? validated? min-history]}]
                     ((if weft? weft-ref ref) 0 :min-history min-history :validator (when validated? validator)))
                   refs)
        notes (atom [])
        notifications (atom [])
        sent (agent [])
        world {:refs refs :transact transact :weft-ref weft-ref :sent sent :validator validator
               :put-off (atom ())
               :note! #(swap! notes conj %)
               :watch (fn [i]
                        (fn [k r old new]
                          (swap! notifications conj [i k (= r (refs i)) old new (io! (mapv deref refs))])))}]
    (mapv (fn [step]
            (run-step world [:try [step]])
            (await sent)
            {:notes (first (reset-vals! notes []))
             ;; Neither engine promises an order among the watches of different refs.
             :notifications (group-by first (first (reset-vals! notifications [])))
             :sent @sent
             :refs (mapv (juxt deref meta ref-history-count ref-min-history ref-max-history) refs)})
          steps)))
