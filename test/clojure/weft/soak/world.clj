(ns weft.soak.world
  "The long-lived state of the soak, the operations on it, and its invariants. Money only moves, and
  every transaction that moves it also counts itself, in a ref and in a hook."
  (:require
   [weft.comm :as comm]
   [weft.core :as w])
  (:import
   (java.util Random)
   (java.util.concurrent.atomic LongAdder)
   (weft TxInterruptedException TxTimeoutException)
   (weft.bridge BeforeImages)
   (weft.faults Residue)))

(def ^:private opening-balance 100)

(defn- summing [original parent child] (+ parent (- child original)))

(defn- accounts [make]
  (vec (repeatedly 8 #(make opening-balance))))

(defn make []
  (let [watched (LongAdder.)]
    {;; Core transactions use these two kinds.
     :shared (into (accounts ref) (accounts w/ref))
     :own (accounts #(w/ref % :resolve summing :max-history 0))
     :commits (add-watch (w/ref 0) :count (fn [_ _ old new] (.add watched (- new old))))
     :watched watched
     :hooks (LongAdder.)
     :returned (LongAdder.)
     :tokens (w/ref 2 :validator #(<= 0 % 2))
     :detached (w/ref 0)
     :submitted (LongAdder.)
     :queue (comm/queue 4)
     :queued (w/ref 0)
     :exchanger (comm/exchanger)
     :exchanged (w/ref 0)
     :barrier (comm/barrier 2)
     :arrived (w/ref 0)
     :counter (comm/counter 0)
     :counted (w/ref 0)
     :pot (w/txcomm 0)
     :potted (w/ref 0)
     :torn (atom [])}))

(defn- pick [^Random random choices]
  (nth choices (.nextInt random (count choices))))

(defn- move! [from to]
  (alter from dec)
  (alter to inc))

(defn- count! [{:keys [commits hooks]}]
  (commute commits inc)
  (w/on-commit #(.increment ^LongAdder hooks)))

(defmacro ^:private counted
  "Runs (transact ... body), which counts itself."
  [world [& transact] & body]
  `(do (~@transact ~@body (count! ~world))
       (.increment ^LongAdder (:returned ~world))))

(defmacro ^:private briefly
  "A transaction that may wait for others who never come."
  [world & body]
  `(try
     (counted ~world [w/dosync-with {:timeout-ms 20}] ~@body)
     (catch TxTimeoutException _# nil)))

(defn- audit!
  "Notes a wrong total, even in an attempt that will not commit."
  [world refs balances]
  (when (not= (reduce + balances) (* opening-balance (count refs)))
    (swap! (:torn world) #(if (< (count %) 3) (conj % (vec balances)) %))))

(def ^:private planned-failure (ex-info "Planned." {}))

(defn- with-parity
  "The shared account at an even or odd position that is next to this one, or is this one."
  [parity {:keys [shared]} account]
  (shared (+ parity (bit-and -2 (.indexOf ^java.util.List shared account)))))

(def operations
  "Each takes the world, two shared accounts and two of weft's own."
  {:transfer (fn [world [a b] [c d]] (counted world [w/dosync] (move! a b) (move! c d)))
   :snapshot (fn [world [a b] [c]]
               (counted world [w/dosync-with {:isolation :snapshot}] (ensure c) (move! a b)))
   ;; Core's commute fails at its retry limit behind a slow core alter, so they use different refs.
   :core (fn [world [a b] _] (dosync (move! (with-parity 0 world a) (with-parity 0 world b))))
   :core-commute (fn [world [a b] _]
                   (dosync (commute (with-parity 1 world a) dec) (commute (with-parity 1 world b) inc)))
   :core-audit (fn [{:keys [shared] :as world} _ _] (dosync (audit! world shared (mapv deref shared))))
   :audit (fn [{:keys [shared own] :as world} _ _]
            (w/dosync (audit! world shared (mapv deref shared)) (audit! world own (mapv deref own))))
   :parallel-audit (fn [{:keys [own] :as world} _ _] (w/dosync (audit! world own (w/pmap deref own))))
   :rotate (fn [{:keys [shared] :as world} _ _]
             (counted world [w/dosync] (dorun (map move! shared (rest shared)))))
   :tasks (fn [world [a b] [c d]]
            (counted world [w/dosync]
                     (let [one (w/fork (move! c d))
                           two (w/fork (move! d c) (w/join one) (move! a b))]
                       (move! c d)
                       (w/join two))))
   :parallel-for (fn [{:keys [own] :as world} _ [c]]
                   (counted world [w/dosync] (w/parallel-for [r (take 4 own)] (move! c r))))
   :strong (fn [world [a b] _] (counted world [w/dosync] (w/submit (move! a b)) (move! a b)))
   :weak (fn [world [a b] _]
           (counted world [w/dosync]
                    (let [f (w/submit-with {:order :weak} (move! a b))] (move! b a) (w/join f))))
   :detached (fn [{:keys [detached submitted]} [a b] _]
               (w/join (w/dosync (w/submit-with {:order :weak} (move! a b) (alter detached inc))))
               (.increment ^LongAdder submitted))
   :deferred (fn [world [a b] _]
               (let [f (w/dosync (w/submit-with {:order :weak :escape :defer} (move! a b)))]
                 (counted world [w/dosync] (w/join f))))
   :resumable (fn [{:keys [own] :as world} _ [c d]]
                (counted world [w/resumable]
                         (audit! world own (loop [seen []]
                                             (if (< (count seen) (count own))
                                               (recur (conj seen @(own (count seen))))
                                               seen)))
                         (move! c d)))
   :token (fn [{:keys [tokens] :as world} _ _]
            (counted world [w/dosync] (if (pos? @tokens) (alter tokens dec) (w/retry)))
            (Thread/yield)
            (dosync (alter tokens inc)))
   :or-else (fn [world [a b] _]
              (counted world [w/dosync] (w/or-else (do (alter a + 7) (w/retry)) (move! a b))))
   :time-out (fn [world [a] _] (briefly world @(w/fork (alter a inc)) (w/retry)))
   :interrupt (fn [_ [a] _]
                (try
                  (w/dosync (alter a inc) (.interrupt (Thread/currentThread)) (w/retry))
                  (catch TxInterruptedException _ (Thread/interrupted))))
   :throw (fn [{:keys [pot]} [a] _]
            (try
              (w/dosync (alter pot + 1000) @(w/fork (alter a inc) (throw planned-failure)))
              (catch Exception e (when-not (identical? planned-failure e) (throw e)))))
   :communicator (fn [{:keys [pot potted] :as world} _ _]
                   (counted world [w/dosync] (alter pot inc) (commute potted inc)))
   :counter (fn [{:keys [counter] :as world} _ _]
              (counted world [w/dosync] (comm/add! counter 1) (commute (:counted world) inc)))
   :put (fn [{:keys [queue queued] :as world} _ _] (briefly world (comm/put! queue 1) (commute queued inc)))
   :take (fn [{:keys [queue queued] :as world} _ _] (briefly world (commute queued - (comm/take! queue))))
   :exchange (fn [{:keys [exchanger exchanged] :as world} _ _]
               (let [given (.getId (Thread/currentThread))]
                 (briefly world (commute exchanged + (- given (comm/exchange! exchanger given))))))
   :barrier (fn [{:keys [barrier arrived] :as world} _ _]
              (briefly world (comm/await! barrier) (commute arrived inc)))})

(def ^:private operation-names (vec (sort (keys operations))))

(defn step!
  "Runs one random operation, and returns its name."
  [{:keys [shared own] :as world} random]
  (let [operation (pick random operation-names)]
    ((operations operation) world
                            [(pick random shared) (pick random shared)]
                            [(pick random own) (pick random own)])
    operation))

(defn- drain!
  "Empties the queue, and returns how far that is from what was put and not taken."
  [{:keys [queue queued]}]
  (w/dosync
    (while (w/txcommatomic (w/or-else (comm/take! queue) nil))
      (alter queued dec))
    @queued))

(defn problems
  "The invariants that do not hold, while no operation is running."
  [{:keys [shared own commits torn] :as world}]
  (let [sum (fn [k] (.sum ^LongAdder (world k)))
        value (comp deref world)
        refs (concat shared own (filter #(instance? clojure.lang.Ref %) (vals world)))]
    (for [[invariant expected actual]
          [[:nothing-left-on-refs [] (into [] (mapcat #(Residue/on %)) refs)]
           [:no-reader-left-waiting-for-images false (BeforeImages/areWanted)]
           [:no-attempt-saw-a-wrong-total [] @torn]
           [:shared-total (* opening-balance (count shared)) (reduce + (map deref shared))]
           [:own-total (* opening-balance (count own)) (reduce + (map deref own))]
           [:each-return-committed-once (sum :returned) @commits]
           [:each-hook-ran-once (sum :returned) (sum :hooks)]
           [:each-watch-ran-once (sum :returned) (sum :watched)]
           [:tokens-are-back 2 (value :tokens)]
           [:detached-futures-landed-once (sum :submitted) (value :detached)]
           [:communicator-agrees-with-ref (value :potted) (value :pot)]
           [:counter-agrees-with-ref (value :counted) (value :counter)]
           [:queue-holds-what-was-not-taken 0 (drain! world)]
           [:exchanges-were-mutual 0 (value :exchanged)]
           [:barrier-parties-committed-together 0 (mod (value :arrived) 2)]]
          :when (not= expected actual)]
      {:problem invariant :expected expected :actual actual})))
