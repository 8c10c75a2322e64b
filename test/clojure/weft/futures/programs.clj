(ns weft.futures.programs
  "Random programs of strong futures and ordered loops, and two machines to run them on: weft, and a
  sequential model that uses no part of it.

  A program folds all that it sees into a checksum, on which its writes, hooks, exceptions and result
  depend. So one wrong read shows."
  (:require
   [clojure.test.check.generators :as gen]
   [weft.core :as w]
   [weft.fixtures :as f]
   [weft.keys.cells :as cells])
  (:import
   (java.util.concurrent.locks LockSupport)))

(def initial
  "The refs. Rivals change :a and :b. Only :d and :e are commuted, since a provisional value is
  predictable only if nobody else changes the ref. :box passes futures on."
  {:a 1 :b 2 :c 3 :d 4 :e nil :box []})

(def ^:private any-ref (gen/elements [:a :b :c :d :e]))

(def ^:dynamic *level* 0)

(defn- operations [depth may-retry]
  (let [op (fn [k & arguments] (apply gen/tuple (gen/return k) arguments))
        nested (fn [may-retry] (operations (dec depth) may-retry))
        small (gen/choose 0 7)
        lazy-kind (gen/elements (keys f/lazy-kinds))
        lazy-operations (gen/vector (gen/one-of [(op :read any-ref) (op :update (gen/elements [:a :b :c]))]) 1 2)]
    (gen/vector
      (gen/frequency
        (concat [[5 (op :read any-ref)]
                 [3 (op :write any-ref)]
                 [3 (op :update (gen/elements [:a :b :c]))]
                 [1 (op :ensure (gen/elements [:a :b :c]))]
                 [2 (op :commute (gen/elements [:d :e]))]
                 [2 (op :hook)]
                 [4 (op :join small (gen/elements [:catch :catch :catch :rethrow]))]
                 [1 (op :box small)]
                 [1 (op :unbox)]
                 [1 (op :maybe-throw)]
                 [2 (op :level)]
                 [1 (op :lazily lazy-kind lazy-operations)]
                 [2 (op :pause)]
                 [1 (op :rival (gen/elements [:a :b]) (gen/elements [:weft :core]))]]
                (when may-retry
                  [[2 (op :maybe-retry)]])
                (when (pos? depth)
                  [[12 (op :submit (nested may-retry))]
                   [2 (op :submit-lazy lazy-kind lazy-operations (nested may-retry))]
                   [1 (op :loop (gen/one-of [(gen/return []) lazy-operations]) (gen/vector (nested may-retry) 0 3))]
                   [2 (op :bind (nested may-retry))]
                   [2 (op :try (nested may-retry))]
                   [1 (op :branch (nested may-retry) (nested may-retry))]
                   [1 (op :fork (nested may-retry) any-ref)]
                   [1 (op :or-else (nested true) (nested may-retry))]])))
      (if (= 3 depth) 2 0)
      (+ 4 depth))))

(def program (operations 3 false))

(def loop-program
  "A loop of many elements, most of them plain. What it throws is caught, so its writes show."
  (gen/let [before (operations 0 false)
            producing (gen/elements [[] [] [] [] [[:read :a]] [[:update :b]]])
            elements (gen/vector (gen/frequency [[6 (gen/fmap #(filterv (comp (complement #{:maybe-throw}) first) %)
                                                              (operations 0 false))]
                                                 [2 (operations 1 false)]
                                                 [1 (operations 2 false)]])
                                 2 12)
            after (operations 0 false)]
    (-> before
        (conj [:try [[:loop producing (mapv #(conj % [:pause]) elements)]]])
        (into after))))

(defn mix [sum x]
  (mod (+ (* 31 sum) (hash x) 7) 1000003))

(defn describe-failure [^Throwable e]
  (if (instance? NullPointerException e) :null (ex-message e)))

(defn run
  "Runs operations on a machine, from and to a state of a :sum and the :futures that it can name."
  [machine state ops]
  (let [{:keys [read write ensure commute hook submit fork join or-else retry rival ordered]} machine
        see (fn [state x] (update state :sum mix x))
        catching (fn [state f] (try (f) (catch RuntimeException e (see state (describe-failure e)))))
        take-in (fn [state result]
                  (-> (see state (:sum result)) (update :futures into (take-last 2 (:futures result)))))]
    (reduce
      (fn [{:keys [sum futures] :as state} [op x y z :as operation]]
        (let [nested #(run machine state %)
              future-at #(nth futures (mod % (count futures)))]
          (case op
            :read (see state (read x))
            :write (do (write x (when (pos? (mod sum 5)) sum)) (see state op))
            :update (do (write x (mix sum (read x))) state)
            :ensure (see state (ensure x))
            :commute (do (commute x #(mix (inc %) sum)) state)
            :hook (do (hook sum) (see state op))
            :submit (update (see state op) :futures conj (submit #(nested x)))
            ;; The future is the first to realize a value that was made outside it.
            :submit-lazy (let [realize ((f/lazy-kinds x) #(nested y))]
                           (update (see state op) :futures conj (submit #(run machine (realize) z))))
            :lazily (((f/lazy-kinds x) #(nested y)))
            ;; The operations in x are done by the lazy seq, as it produces each element.
            :loop (reduce take-in state
                          (ordered (map (fn [i ops] (let [start (see (nested x) i)] #(run machine start ops)))
                                        (range) y)))
            :level (see state *level*)
            ;; The set! comes after any futures in x were submitted, so they must not see it.
            :bind (binding [*level* sum]
                    (let [after (nested x)]
                      (set! *level* -1)
                      after))
            :join (cond
                    (empty? futures) state
                    (= :catch y) (catching state #(take-in state (join (future-at x))))
                    :else (take-in state (join (future-at x))))
            :box (do (when (seq futures) (write :box [(future-at x)])) state)
            :unbox (update state :futures into (read :box))
            :maybe-throw (if (zero? (mod sum 2)) (throw (ex-info (str sum) {})) state)
            :maybe-retry (if (zero? (mod sum 2)) (retry) state)
            :try (catching state #(nested x))
            :branch (nested (if (even? sum) x y))
            :fork (let [[result seen] (fork #(nested x) #(read y))]
                    (take-in (see state seen) result))
            :or-else (or-else #(nested x) #(nested y))
            :pause (do ((:pause machine)) state)
            :rival (do (rival operation) state))))
      state
      ops)))

(defn checksum
  "Runs a whole program."
  [machine ops]
  (:sum (run machine {:sum 1 :futures []} ops)))

(defn weft-machine
  "Works on a map of cells, in a transaction. Hooks append to the atom `hooks`."
  [refs hooks rival]
  {:read #(cells/value (refs %))
   :write #(cells/put (refs %1) %2)
   :ensure #(cells/ensured (refs %))
   :commute #(commute (refs %1) %2)
   :hook (fn [x] (w/on-commit #(swap! hooks conj x)))
   :submit #(w/submit (%))
   :join w/join
   :ordered #(w/ordered-for [element %] (element))
   :fork (fn [child parent] (let [task (w/fork (child)) seen (parent)] [@task seen]))
   :or-else #(w/or-else (%1) (%2))
   :retry w/retry
   :pause #(LockSupport/parkNanos 50000)
   :rival rival})

(defn- model-machine
  "Works on a volatile of :values, the set of :commuted refs, and :hooks."
  [world]
  (let [read #(get-in @world [:values %])
        retry-signal (Exception. "retry")
        undoing (fn [f] (let [before @world] (try (f) (catch Exception e (vreset! world before) (throw e)))))]
    {:read read
     :ensure read
     :write (fn [k value]
              (when (contains? (:commuted @world) k)
                (throw (IllegalStateException. "Can't set after commute")))
              (vswap! world assoc-in [:values k] value))
     :commute (fn [k f] (vswap! world #(-> % (update-in [:values k] f) (update :commuted conj k))))
     :hook #(vswap! world update :hooks conj %)
     :submit (fn [f] (try (constantly (undoing f)) (catch RuntimeException e #(throw e))))
     :join #(%)
     :ordered #(mapv undoing %)
     :fork (fn [child parent] (let [seen (parent)] [(undoing child) seen]))
     :or-else (fn [first-choice second-choice]
                (let [before @world]
                  (try (first-choice)
                       (catch Exception e
                         (when-not (identical? retry-signal e) (throw e))
                         (vreset! world before)
                         (try (second-choice)
                              (catch Exception e
                                (when (identical? retry-signal e) (vreset! world before))
                                (throw e)))))))
     :retry #(throw retry-signal)
     :pause (fn [])
     :rival (fn [_])}))

(defn sequential-outcome
  "What the program does to `values` if each future runs at its submit."
  [values ops]
  (let [world (volatile! {:values values :commuted #{} :hooks []})]
    (try
      (let [sum (checksum (model-machine world) ops)]
        {:result sum :values (:values @world) :hooks (:hooks @world)})
      (catch RuntimeException e
        {:result [:threw (describe-failure e)] :values values :hooks []}))))
