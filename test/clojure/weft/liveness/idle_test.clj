(ns weft.liveness.idle-test
  "Waiting costs no processor time, memory or extra threads, and still ends when it should."
  (:require
   [clojure.test :refer [deftest is use-fixtures]]
   [weft.comm :as comm]
   [weft.core :as w]
   [weft.fixtures :as f :refer [with-each-ref]]
   [weft.support :as s])
  (:import
   (java.lang.management ManagementFactory)
   (java.lang.ref WeakReference)))

(use-fixtures :each s/deadline-fixture)

(defn- await-true [r]
  (or @r (w/retry)))

(defn- times-parked [{:keys [^Thread thread]}]
  (.getWaitedCount (.getThreadInfo (ManagementFactory/getThreadMXBean) (.getId thread))))

(defn- restless
  "The labels of the sleepers that wake up in each of three periods, though nothing happens."
  [sleepers]
  (loop [suspects sleepers periods 3]
    (if (or (empty? suspects) (zero? periods))
      (keys suspects)
      (let [before (update-vals suspects times-parked)]
        (Thread/sleep 300)
        (recur (into {} (remove (fn [[label sleeper]] (= (before label) (times-parked sleeper))) suspects))
               (dec periods))))))

(deftest a-sleeper-does-not-wake-until-there-is-a-change
  (let [gate (w/ref false) core-gate (ref false) watched (doto (w/ref false) (add-watch :k list))
        many (vec (repeatedly 1000 #(w/ref 0)))
        queue (comm/queue)
        sleepers (update-vals {"a weft ref" #(w/dosync (await-true gate))
                               "a core ref" #(w/dosync (await-true core-gate))
                               "a ref with a watch" #(w/dosync (await-true watched))
                               "many refs" #(w/dosync (run! deref many) (await-true gate))
                               "or-else" #(w/dosync (w/or-else (await-true gate) (await-true core-gate)))
                               "a task's retry" #(w/dosync @(w/fork (await-true gate)))
                               "a timeout" #(w/dosync-with {:timeout-ms 1e6} (await-true gate))
                               "a communicator" #(w/dosync (comm/take! queue))}
                              #(s/parked (s/spawn (%))))]
    (is (nil? (restless sleepers)))
    (w/dosync (run! #(ref-set % true) [gate core-gate watched]) (comm/put! queue true))
    (is (every? true? (map s/result (vals sleepers))))
    (is (nil? (apply f/residue gate core-gate watched many)))))

(deftest a-sleeper-keeps-only-what-its-own-attempt-read
  (let [gate (w/ref false)
        shared-gate (w/txcomm false)
        sleeps {"retry" #(w/dosync (await-true gate))
                "retry in a block" #(w/dosync (w/txcommatomic (await-true shared-gate)))}
        earlier {"a read" #(w/dosync (run! deref %))
                 "a write" #(w/dosync (doseq [r %] (alter r inc)))
                 "a commute" #(w/dosync (doseq [r %] (commute r inc)))
                 "a loop" #(w/dosync (w/pmap deref %))}
        use-and-forget (fn [use n]
                         (let [refs (vec (repeatedly n #(w/ref 0)))]
                           (use refs)
                           (mapv #(WeakReference. %) refs)))
        sleepers (vec (concat
                        (for [[label use] earlier
                              [how sleep] sleeps
                              n [3 300]
                              :let [traces (promise)]]
                          [[label n how] traces (s/spawn (deliver traces (use-and-forget use n)) (sleep))])
                        (for [n [3 300]
                              :let [traces (promise)]]
                          [["an earlier attempt" n] traces
                           (s/spawn (w/dosync
                                      (when-not (realized? traces)
                                        (deliver traces (use-and-forget #(run! deref %) n))
                                        (f/lose!))
                                      (await-true gate)))])))]
    (doseq [[_ traces sleeper] sleepers]
      @traces
      (s/parked sleeper))
    (apply s/collected? (mapcat (comp deref second) sleepers))
    (is (= [] (for [[label traces] sleepers
                    :when (some #(.get ^WeakReference %) @traces)]
                label)))
    (w/dosync (ref-set gate true) (ref-set shared-gate true))
    (run! (comp s/result peek) sleepers)))

(deftest a-sleeper-wakes-though-another-watch-threw-in-a-core-commit
  ;; Core calls watches in hash order and stops at the first that throws, even one on another ref.
  ;; With fifty of those, the sleeper's turn all but surely never comes.
  (let [throwing (fn [& _] (throw (ArithmeticException.)))
        on-its-ref (fn [gate] (dotimes [k 50] (add-watch gate k throwing)) [])
        on-other-refs (fn [_] (vec (repeatedly 50 #(doto (ref false) (add-watch :k throwing)))))
        cases (vec (for [make [ref w/ref]
                         [label add-watches] {"on its ref" on-its-ref "on other refs" on-other-refs}
                         added-first? [true false]
                         :let [gate (make false)
                               early (when added-first? (add-watches gate))
                               sleeper (s/parked (s/spawn (w/dosync (await-true gate))))]]
                     [(str label (if added-first? ", added before it slept" ", added while it slept"))
                      (conj (or early (add-watches gate)) gate)
                      sleeper]))]
    (doseq [[_ refs] cases]
      (is (thrown? ArithmeticException (dosync (run! #(ref-set % true) refs)))))
    (doseq [[label _ sleeper] cases]
      (is (true? (s/result sleeper)) label))))

(defn- most-threads-at-once
  "Calls f with a function that wraps a piece of work. Returns the most threads that were ever inside."
  [f]
  (let [inside (atom {}) most (atom 0)]
    (f (fn [work]
         (let [thread (Thread/currentThread)]
           (swap! most max (count (swap! inside update thread (fnil inc 0))))
           (try (work)
                (finally (swap! inside #(if (= 1 (% thread)) (dissoc % thread) (update % thread dec))))))))
    @most))

(deftest nested-loops-do-not-take-a-thread-for-each-outer-element
  (let [allowed (+ 50 (* 2 (.availableProcessors (Runtime/getRuntime))))]
    (doseq [[place run] {"outside a transaction" #(%) "inside one" #(w/dosync (%))}
            [form nest] {"parallel-for" (fn [counted] (w/parallel-for [_ (range 1000)]
                                                        (counted #(w/parallel-for [j (range 20)] j))))
                         "pmap, three deep" (fn [counted]
                                              (w/pmap (fn [_] (counted #(w/pmap (fn [_] (w/pmap inc (range 4))) (range 4))))
                                                      (range 500)))}]
      (is (> allowed (most-threads-at-once (fn [counted] (run #(nest counted))))) (str form " " place)))))
