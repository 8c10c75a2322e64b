(ns weft.resumable.checkpoints-test
  "What a partial abort repeats and restores, alone and with weft's other features."
  (:require
   [clojure.test :refer [deftest is testing]]
   [weft.core :as w]
   [weft.resumable.support :refer [observe passed write!]]))

(defn- refs [n]
  (vec (repeatedly n #(ref 1))))

(w/defresumable sum-by-tail-calls [rs i total]
  (if (= i (count rs))
    total
    (let [value @(rs i)]
      (passed i)
      (sum-by-tail-calls rs (inc i) (+ total value)))))

(w/defresumable sum-by-recursion [rs i]
  (if (= i (count rs))
    0
    (let [value @(rs i)]
      (passed i)
      (+ value (sum-by-recursion rs (inc i))))))

(def ^:private sums
  {:loop #(w/resumable
            (write!)
            (loop [i 0 total 0]
              (if (= i (count %))
                total
                (let [value (long @(% i))]
                  (passed i)
                  (recur (inc i) (+ total value))))))
   :tail-calls #(w/resumable (write!) (sum-by-tail-calls % 0 0))
   :recursion #(w/resumable (write!) (sum-by-recursion % 0))})

(deftest a-stale-900th-read-of-1000-repeats-at-most-250
  (doseq [[style sum] sums
          noticed-at [:commit :read]]
    (testing [style noticed-at]
      (let [rs (refs 1000)
            plan (case noticed-at
                   :commit {999 (rs 899)}
                   :read {950 (rs 899) 951 (rs 952)})
            {:keys [result trace partial-aborts reads-saved]} (observe plan (sum rs))]
        (is (= (+ 1000 (count plan)) result))
        (is (= 1 partial-aborts))
        (is (<= 1 (- (count trace) 1000) 250))
        (is (<= 750 reads-saved 899))))))

(deftest a-site-that-has-only-been-short-still-resumes-its-first-long-run
  (let [sum (fn [rs]
              (w/resumable
                (write!)
                (loop [i 0 found []]
                  (if (= i (count rs))
                    (do (when (< 16 i) (passed :end)) (reduce + found))
                    (recur (inc i) (conj found @(rs i)))))))
        short (refs 16)
        rs (refs 3000)]
    (dotimes [_ 3000] (sum short))
    (let [{:keys [result reads-saved]} (observe {:end (rs 2700)} (sum rs))]
      (is (= 3001 result))
      (is (<= 2400 reads-saved 2700)))))

(deftest a-site-that-keeps-losing-at-one-read-resumes-right-there
  (let [rs (refs 5000)
        sum (fn [note]
              (w/resumable
                (write!)
                (loop [i 0 total 0]
                  (if (= i 5000)
                    (do (note :end) total)
                    (recur (inc i) (+ total (long @(rs i))))))))]
    (dotimes [_ 300] (sum identity))
    (is (= {:result 5003 :reads-saved 4321}
           (select-keys (peek (mapv (fn [_] (observe {:end (rs 4321)} (sum passed))) (range 3)))
                        [:result :reads-saved])))))

(deftest a-short-site-that-turns-slow-resumes-once-it-has-lost
  (let [[a b] (refs 2)
        run (fn [note] (w/resumable (write!) (note :start) @a (let [value @b] (note :end) value)))
        ;; The rival's commit is slow enough, and the pause makes the retry so too.
        slowly #(do (Thread/sleep 1) (passed %))]
    (dotimes [_ 20000] (run identity))
    (is (= 2 (:result (observe {:end b} (run slowly)))))
    (is (= {:result 3 :trace [:start :end :end]}
           (select-keys (observe {:end b} (run slowly)) [:result :trace])))))

(deftest a-request-is-honoured-however-short-the-site-has-been
  (let [[a b] (refs 2)
        run (fn [note]
              (w/resumable (write!) (note :start) @a (w/checkpoint) (let [value @b] (note :end) value)))]
    (dotimes [_ 10000] (run identity))
    (is (= {:result 2 :trace [:start :end :end]}
           (select-keys (observe {:end b} (run passed)) [:result :trace])))))

(deftest a-site-whose-late-inspection-was-undecided-inspects-early
  (let [rs (refs 1000)
        sum (fn [note]
              (w/resumable
                (write!)
                (let [weights (doall (map inc [1 2]))]
                  (loop [i 0 total 0]
                    (if (= i 1000)
                      (do (note :end) (+ total (first weights)))
                      (recur (inc i) (+ total (long @(rs i)))))))))
        conflict #((juxt :result :partial-aborts) (observe {:end (rs 999)} (sum passed)))]
    (dotimes [_ 500] (sum identity))
    (is (= [[1003 0] [1004 1]] [(conflict) (conflict)]))))

(deftest checkpoints-are-at-most-twenty-and-evenly-spread
  (doseq [[n interval] [[20 1] [21 2] [40 2] [41 4] [100 8]]]
    (let [resumed-at (for [stale (range n)
                           :let [rs (refs n)]]
                       (nth (:trace (observe {(dec n) (rs stale)} ((:loop sums) rs))) n))]
      (is (= (range 0 n interval) (distinct resumed-at))))))

(deftest it-resumes-before-the-first-of-several-stale-reads
  (let [[a b c] (refs 3)
        {:keys [result trace]} (observe {:c c :end b}
                                        (w/resumable
                                          (write!)
                                          [@a (passed :a) @b (passed :b) @c (passed :c) (passed :end)]))]
    (is (= [1 :a 2 :b 2 :c :end] result))
    (is (= [:a :b :c :end :b :c :end] trace))))

(deftest ensure-and-alter-are-checkpoints
  (doseq [isolation [:serializable :snapshot]]
    (let [[a b] (refs 2)]
      (is (= {:result 2 :trace [:before :after :after]}
             (-> (observe {:after a}
                          (w/resumable-with {:isolation isolation}
                                            (ref-set b (passed :before))
                                            (let [value (ensure a)] (passed :after) value)))
                 (select-keys [:result :trace]))))
      (is (= {:result 30 :trace [:before :after :after]}
             (-> (observe {:after a}
                          (w/resumable-with {:isolation isolation}
                                            (passed :before)
                                            (let [value (alter a * 10)] (passed :after) value)))
                 (select-keys [:result :trace])))))))

(deftest unseen-reads-fall-back-to-an-earlier-checkpoint
  (let [[a b] (refs 2)
        hidden (fn [] @b)
        {:keys [result trace]} (observe {:end b}
                                        (w/resumable
                                          (write!)
                                          (passed :start)
                                          [@a (passed :a) (hidden) (try @b (finally nil)) (passed :end)]))]
    (is (= [1 :a 2 2 :end] result))
    (is (= [:start :a :end :a :end] trace))))

(deftest checkpoint-asks-for-one
  (let [a (ref 1)
        hidden (fn [] @a)
        {:keys [result trace]} (observe {:end a}
                                        (w/resumable
                                          (write!)
                                          [(passed :start) (w/checkpoint) (hidden) (passed :end)]))]
    (is (= [:start nil 2 :end] result))
    (is (= [:start :end :end] trace)))
  (is (nil? (w/checkpoint)))
  (is (nil? (w/dosync (w/checkpoint)))))

(deftest resuming-restores-writes-commutes-sends-and-hooks
  (let [[a early late tally] (refs 4)
        hooks (atom [])
        mailbox (agent [])
        {:keys [partial-aborts]}
        (observe {:end a}
                 (w/resumable
                   (alter early inc)
                   (commute tally + 10)
                   (send mailbox conj :early)
                   (w/on-commit #(swap! hooks conj :early))
                   (let [value @a]
                     (when (= 1 value) (ref-set late :stale))
                     (alter early * 10)
                     (commute tally + value)
                     (send mailbox conj value)
                     (w/on-commit #(swap! hooks conj value))
                     (passed :end))))]
    (is (await-for 10000 mailbox))
    (is (= [1 20 1 13 [:early 2] [:early 2]] [partial-aborts @early @late @tally @mailbox @hooks]))))

(deftest resuming-drops-later-ensures
  (let [[a b] (refs 2)
        {:keys [trace]} (observe {:first a :second b}
                                 (w/resumable-with {:isolation :snapshot}
                                                   (write!)
                                                   (if (= 1 (ensure a))
                                                     (do (ensure b) (passed :first))
                                                     (passed :second))))]
    (is (= [:first :second] trace))))

(deftest a-swallowed-conflict-still-resumes
  (let [[a b] (refs 2)
        {:keys [result trace]} (observe {:a a :b b}
                                        (w/resumable
                                          (write!)
                                          (passed :start)
                                          [@a (passed :a) (passed :b) (try @b (catch Throwable _ :swallowed))]))]
    (is (= [2 :a :b 2] result))
    (is (= [:start :a :b :a :b] trace))))

(deftest an-exception-after-resuming-commits-nothing
  (let [[a b] (refs 2)
        failure (ex-info "Too big" {})]
    (is (identical? failure (try
                              (observe {:end a}
                                       (w/resumable (alter b inc) (when (= 2 @a) (throw failure)) (passed :end)))
                              (catch Exception e e))))
    (is (= 1 @b))))

(deftest a-transaction-can-resume-many-times
  (let [rs (refs 5)
        {:keys [result trace]} (observe {1 (rs 1) 2 (rs 2) 3 (rs 4) 4 (rs 3)} ((:recursion sums) rs))]
    (is (= 9 result))
    (is (= 1 (count (filter zero? trace))))))

(declare odd-length?)

(w/defresumable even-length? [r n]
  (if (zero? n) true (not (not (odd-length? r (- n @r))))))

(w/defresumable odd-length? [r n]
  (if (zero? n) false (even-length? r (- n @r))))

(deftest loops-and-recursion-use-constant-stack
  (let [r (ref 1)]
    (is (= 300000 (w/resumable (loop [n 0] (if (< n 300000) (recur (+ n (long @r))) n)))))
    (is (true? (w/resumable (even-length? r 300000))))
    (is (false? (dosync (w/resumable (even-length? r 300001)))))))

(deftest inside-a-weft-transaction-checkpoints-last-until-it-returns
  (let [[a b] (refs 2)
        run #(observe % (w/dosync
                          (write!)
                          (passed :outer)
                          (let [values (w/resumable (passed :inner) [@a (passed :a) (passed :b) @b])]
                            (passed :returned)
                            values)))]
    (is (= {:result [2 :a :b 2] :trace [:outer :inner :a :b :a :b :returned]}
           (select-keys (run {:a a :b b}) [:result :trace])))
    (is (= {:result [3 :a :b 2] :trace [:outer :inner :a :b :returned :outer :inner :a :b :returned]}
           (select-keys (run {:returned a}) [:result :trace])))))

(deftest inside-a-core-transaction-it-is-part-of-that-one
  (let [a (ref 1)]
    (is (thrown? ArithmeticException (dosync (w/resumable (w/checkpoint) (alter a inc)) (/ @a 0))))
    (is (= 2 (dosync (w/resumable (alter a inc) @a))))))

(deftest tasks-joined-earlier-are-kept-and-later-ones-stopped
  (let [[a b] (refs 2)
        stopped (promise)
        started (promise)
        {:keys [result trace]}
        (observe {:end a :b b}
                 (w/resumable
                   (w/join (w/fork (passed :early) (write!)))
                   (if (= 1 @a)
                     (let [task (w/fork (try (deliver started true) (while true @a) (finally (deliver stopped true))))]
                       (deref started 10000 nil)
                       (passed :end)
                       (passed :b)
                       @b
                       (w/join task))
                     (realized? stopped))))]
    (is (true? result))
    (is (= [:early :end :b] trace))))

(deftest no-checkpoint-is-taken-while-a-task-runs
  (let [[a b] (refs 2)
        {:keys [result checkpoints-skipped]}
        (observe {:end a}
                 (w/resumable
                   (let [go (promise)
                         task (w/fork @go (alter b inc))
                         value @a]
                     (deliver go true)
                     [value @task (passed :end)])))]
    (is (= [2 2 :end] result))
    (is (= 2 @b))
    (is (contains? checkpoints-skipped :tasks-running))))

(deftest it-works-in-a-task-and-with-futures
  (let [[a b] (refs 2)]
    (is (= [2 2] (w/dosync (w/parallel-for [r [a b]] (w/resumable (alter r inc) @r)))))
    (is (= [3 5 5 :end]
           (:result (observe {:end a}
                             (w/resumable
                               (let [value @a
                                     future (w/submit (alter b + value))]
                                 [value @b (w/join future) (passed :end)]))))))))

(deftest it-works-with-retry-and-or-else
  (let [[a b] (refs 2)]
    (is (= 2 (:result (observe {:waiting a}
                               (w/resumable @b (if (= 1 @a) (do (passed :waiting) (w/retry)) @a))))))
    (is (= [:other 1] (w/dosync [(w/or-else (w/resumable (alter b inc) @a (w/retry)) :other) @b])))
    (is (thrown? weft.TxTimeoutException (w/resumable-with {:timeout-ms 20} @a (w/retry))))))

(deftest no-partial-abort-goes-back-past-a-communicator-access
  (let [a (ref 1)
        c (w/txcomm 0)
        {:keys [trace partial-aborts]}
        (observe {:end a} (w/resumable (write!) (passed :start) (let [n @a] (alter c + n) (passed :end))))]
    (is (= [0 [:start :end :start :end] 2] [partial-aborts trace @c]))))

(deftest it-works-in-a-communicator-block
  (let [a (ref 1)
        c (w/txcomm 1)]
    (is (= 2 (w/txcommatomic (w/resumable (alter c + @a)))))
    (is (= [1 3 1] (w/resumable [@a (w/txcommatomic (alter c inc)) @a])))))

(deftest contending-transactions-lose-no-update
  (let [rs (refs 50)
        work (fn [seed]
               (let [random (java.util.Random. seed)]
                 (dotimes [_ 2000]
                   (let [from (rs (.nextInt random 50))
                         to (rs (.nextInt random 50))
                         total (w/resumable
                                 (alter from dec)
                                 (let [total (loop [i 0 total 0]
                                               (if (< i 50) (recur (inc i) (+ total (long @(rs i)))) total))]
                                   (alter to inc)
                                   total))]
                     (assert (= 49 total))))))
        threads (mapv #(future (work %)) (range 3))]
    (is (= [nil nil nil] (mapv #(deref % 60000 :hung) threads)))
    (is (= 50 (reduce + (map deref rs))))))
