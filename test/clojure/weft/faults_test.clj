(ns weft.faults-test
  "Injects each kind of fault at each place where user code runs, in each state that an attempt can be
  in. The outcome must be all or nothing, and no lock, claim, waiter or task may remain."
  (:require
   [clojure.test :refer [deftest is testing]]
   [weft.core :as w]
   [weft.support :as s])
  (:import
   (weft TxInterruptedException)
   (weft.faults Residue)))

;; Faults

(defn- overflow [] (inc (long (overflow))))

(def ^:private faults
  "What to do at the place, and what that throws."
  {:exception {:strike #(throw (java.io.IOException. "injected")) :throws java.io.IOException}
   :overflow {:strike overflow :throws StackOverflowError}
   :interrupted-wait {:strike #(do (.interrupt (Thread/currentThread)) (s/pass! (s/latch)))
                      :throws InterruptedException}
   :interrupt-flag {:strike #(.interrupt (Thread/currentThread))}})

;; Places

(defn- striking
  "Wraps f to call (strike) first."
  [strike f]
  (fn [& args] (strike) (apply f args)))

(defn- on-worker
  "Starts (start body), and joins it only once another thread is running the body."
  [start body]
  (let [began (s/latch)
        task (start (fn [] (s/open! began) (body)))]
    (s/pass! began)
    (w/join task)))

(def ^:private places
  "Each :run adds 1 to the ref `r`, and has (strike) called at its place. The other keys say which
  function of the ref strikes, and whether the place comes after the commit."
  {:body {:run (fn [r strike] (alter r inc) (strike))}
   :alter-function {:run (fn [r strike] (alter r (striking strike inc)))}
   :nested-core-dosync {:run (fn [r strike] (dosync (alter r inc) (strike)))}
   :provisional-commute {:run (fn [r strike] (commute r (striking strike inc)))}
   :commute-at-commit {:run (fn [r strike]
                              (let [runs (atom 0)]
                                (commute r (striking #(when-not (s/first-time? runs) (strike)) inc))))}
   :task {:run (fn [r strike] (w/join (w/fork (alter r inc) (strike))))}
   :task-on-worker {:run (fn [r strike] (on-worker #(w/fork (%)) #(do (alter r inc) (strike))))}
   :subtask {:run (fn [r strike] @(w/fork (alter r inc) @(w/fork (strike))))}
   :loop-element {:run (fn [r strike] (w/parallel-for [i (range 4)] (case i 0 (alter r inc) 2 (strike) i)))}
   :resolver {:ref :resolve
              :run (fn [r _] (let [task (w/fork (alter r inc))] (alter r inc) (w/join task)))}
   :strong-future {:run (fn [r strike] (on-worker #(w/submit (%)) #(do (alter r inc) (strike))))}
   :weak-future {:run (fn [r strike]
                        (on-worker #(w/submit-with {:order :weak} (%)) #(do (alter r inc) (strike))))}
   :alternative {:run (fn [r strike] (w/or-else (do (alter r + 5) (w/retry)) (do (alter r inc) (strike))))}
   :block {:run (fn [r strike] (w/txcommatomic (alter r inc) (strike)))}
   :nested {:run (fn [r strike] (w/nested (alter r inc) (strike)))}
   :before-commit {:run (fn [r strike] (alter r inc) (w/before-commit strike))}
   :view {:run (fn [r strike] (alter r inc) (w/view (w/ref {}) (striking strike count)))}
   :comparator {:run (fn [r strike]
                       (alter r inc)
                       (w/ref-set-in (w/ref (sorted-map-by (striking strike compare) 0 0)) [1] 1))}
   :path-resolver {:run (fn [r strike]
                          (let [m (w/ref {} :resolve-in (striking strike vector))]
                            (alter r inc)
                            (w/parallel-for [i (range 2)] (w/ref-set-in m [:k] i))))}
   :validator {:ref :validator :run (fn [r _] (alter r inc))}
   :watch {:ref :watch :committed? true :run (fn [r _] (alter r inc))}
   :hook {:committed? true :run (fn [r strike] (alter r inc) (w/on-commit strike))}})

(defn- place-ref [role strike]
  (case role
    nil (w/ref 0)
    :resolve (w/ref 0 :resolve (striking strike (fn [_ _ child] child)))
    :validator (w/ref 0 :validator #(do (when (pos? %) (strike)) true))
    :watch (add-watch (w/ref 0) :strike (fn [& _] (strike)))))

;; States. Each runs the body in a transaction, and may use the refs :bait and :comm.

(defn- with-priority [{:keys [bait]} body]
  (w/dosync
    (alter bait identity)
    (if (Residue/isClaimed bait)
      (body)
      (s/elsewhere (w/dosync (alter bait identity))))))

(defn- after-retry [{:keys [bait]} body]
  (let [waker (s/spawn (s/wait-until #(Residue/hasWaiter bait)) (dosync (alter bait inc)))]
    (try
      (w/dosync (when (zero? @bait) (w/retry)) (body))
      (finally
        (let [interrupted? (Thread/interrupted)]
          (s/result waker)
          (when interrupted? (.interrupt (Thread/currentThread))))))))

(defn- beside-blocked-task [{:keys [running]} body]
  (w/dosync
    (let [began (s/latch)
          finish (s/latch)
          task (w/fork (swap! running inc)
                       (try (s/open! began) (s/pass! finish) (finally (swap! running dec))))]
      (s/pass! began)
      (body)
      (s/open! finish)
      (w/join task))))

(defn- in-group
  "Commits in a cycle with a partner, which gives up if it has to run again."
  [{:keys [comm partner-comm]} body]
  (let [await-one #(w/txcommatomic (when (zero? @%) (w/retry)))
        runs (atom 0)
        has-seen (s/latch)
        partner (s/spawn (w/dosync (when (s/first-time? runs)
                                     (ref-set partner-comm 1)
                                     (await-one comm)
                                     (s/open! has-seen))))]
    (try
      (w/dosync (ref-set comm 1) (await-one partner-comm) (s/pass! has-seen) (body))
      (finally
        (let [interrupted? (Thread/interrupted)]
          (s/result partner)
          (when interrupted? (.interrupt (Thread/currentThread))))))))

(def ^:private states
  {:plain (fn [_ body] (w/dosync (body)))
   :snapshot (fn [_ body] (w/dosync-with {:isolation :snapshot} (body)))
   :priority with-priority
   :after-retry after-retry
   :after-timer (fn [_ body] (w/dosync (when-not @(w/timer 0.1) (w/retry)) (body)))
   :with-before-commit (fn [{:keys [calls]} body] (w/dosync (w/before-commit #(swap! calls inc)) (body)))
   :beside-blocked-task beside-blocked-task
   :communicating (fn [{:keys [comm]} body] (w/dosync (alter comm inc) (body)))
   :in-group in-group})

;; The check

(defn- caused-by? [type thrown]
  (some #(instance? type %) (take-while some? (iterate ex-cause thrown))))

(defn- inject
  "Runs one transaction with one fault, and describes what it left."
  [state {:keys [run] :as place} fault]
  (let [strikes (atom 0)
        strike #(do (swap! strikes inc) ((:strike fault)))
        ;; The place's ref is locked after one and before the other.
        [before r after] [(ref 0) (place-ref (:ref place) strike) (w/ref 0)]
        world {:bait (w/ref 0) :comm (w/txcomm 0) :partner-comm (w/txcomm 0) :running (atom 0) :calls (atom 0)}
        effects (atom 0)
        _ (add-watch after :count (fn [& _] (swap! effects inc)))
        thrown (s/thrown (state world (fn []
                                        (alter before inc)
                                        (run r strike)
                                        (commute after inc)
                                        (w/on-commit #(swap! effects inc)))))
        interrupted? (Thread/interrupted)
        refs (into [before r after] (map world [:bait :comm :partner-comm]))
        left (concat (mapcat #(Residue/on %) refs)
                     (Residue/onThisThread)
                     (repeat @(:running world) "task"))]
    {:thrown thrown
     :interrupted? interrupted?
     :strikes @strikes
     :left left
     :effects @effects
     :calls @(:calls world)
     :values (when (empty? left) (w/dosync (mapv deref [before r after])))
     :communicated (when (empty? left) (map (comp deref world) [:comm :partner-comm]))}))

(defn- check [state-name place fault]
  (let [{:keys [thrown interrupted? strikes left effects calls values communicated]}
        (s/elsewhere (inject (states state-name) place fault))
        commits? (if (:throws fault) (:committed? place) (nil? thrown))]
    (is (pos? strikes))
    (is (empty? left))
    (is (= (if commits? [[1 1 1] 2] [[0 0 0] 0]) [values effects]))
    (is (= (if (and commits? (= :with-before-commit state-name)) 1 0) calls))
    (is (= (cond
             (and commits? (= :in-group state-name)) [1 1]
             (and commits? (= :communicating state-name)) [1 0]
             :else [0 0])
           communicated))
    (if-let [expected (:throws fault)]
      (is (cond
            (= :validator (:ref place)) (caused-by? expected thrown)
            ;; A task run by the caller's thread takes the caller's interrupt, which ends the whole.
            (instance? TxInterruptedException thrown) (and (= InterruptedException expected) interrupted?)
            :else (instance? expected thrown))
          (pr-str (type thrown)))
      (is (or (nil? thrown) (and (instance? TxInterruptedException thrown) interrupted?))))))

(defn- possible?
  "A transaction has one before-commit at most."
  [state-name place-name]
  (not= [:with-before-commit :before-commit] [state-name place-name]))

(defn- check-everywhere [fault-name]
  (doseq [state-name (keys states)
          [place-name place] places
          :when (possible? state-name place-name)]
    (testing (str state-name " " place-name)
      (check state-name place (faults fault-name)))))

(deftest an-exception-anywhere (check-everywhere :exception))

(deftest a-stack-overflow-anywhere (check-everywhere :overflow))

(deftest an-interrupted-wait-anywhere (check-everywhere :interrupted-wait))

(deftest an-interrupt-left-set-anywhere (check-everywhere :interrupt-flag))

(deftest an-interrupt-of-the-caller-is-never-swallowed
  (doseq [state-name (keys states)
          place-name [:body :alter-function :resolver :alternative :block :nested :before-commit :watch :hook]
          :when (possible? state-name place-name)]
    (testing (str state-name " " place-name)
      (is (:interrupted? (s/elsewhere (inject (states state-name)
                                              (places place-name)
                                              (faults :interrupt-flag))))))))

(deftest an-abort-at-any-age-of-a-thread-leaves-the-next-attempt-whole
  ;; A thread's context is renewed every so many attempts. One of the two runs has that fall between
  ;; the attempts of a transaction.
  (doseq [offset [0 1]]
    (is (= 10000
           (s/elsewhere
             (let [r (w/ref 0)
                   hooks (atom 0)]
               (dotimes [_ offset] (w/dosync @r))
               (dotimes [_ 10000]
                 (let [runs (atom 0)]
                   (w/dosync
                     (when (s/first-time? runs)
                       (throw (.abort (weft.engine.Scope/current)
                                      (weft.engine.Abort. weft.AbortCause/STALE_READ r))))
                     (w/or-else (w/on-commit #(swap! hooks inc))))))
               @hooks))))))
