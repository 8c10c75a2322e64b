(ns weft.keys.conflicts-test
  "Which commits undo a transaction that works by key, and which do not."
  (:require
   [clojure.test :refer [are deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.stats :as stats]
   [weft.support :as s])
  (:import
   (java.lang.ref WeakReference)
   (weft TxTimeoutException)))

(use-fixtures :each s/deadline-fixture)

(def ^:private world {:a {:n 1 :m 2} :b 10 :v [0 1] :s #{:x}})

(defn- against
  "Runs (body r interlude) on a new ref, where the first call of interlude commits (rival r) elsewhere.
  Returns how many times the body ran, its value, and the ref's."
  [{:keys [make-ref isolation core? start] :or {make-ref w/ref isolation :serializable start world}} body rival]
  (let [r (make-ref start)
        other (w/ref 0)
        runs (atom 0)
        interludes (atom 0)
        interlude #(when (s/first-time? interludes)
                     (s/elsewhere (if core? (dosync (rival r)) (w/dosync (rival r)))))
        value (w/dosync-with {:isolation isolation}
                (swap! runs inc)
                (alter other inc)
                (body r interlude))]
    {:runs @runs :value value :final @r}))

(defn- runs [opts mine rival]
  (:runs (against opts (fn [r interlude] (mine r) (interlude)) rival)))

(def ^:private settings
  (for [make-ref [w/ref ref] core? [false true]]
    {:make-ref make-ref :core? core?}))

(deftest serializable-transactions-conflict-only-where-they-read
  (doseq [opts settings]
    (are [expected mine rival] (= expected (runs opts (fn [r] mine) (fn [r] rival)))
      1 (w/alter-in r [:a :n] inc) (w/alter-in r [:a :m] inc)
      1 (w/alter-in r [:a :n] inc) (alter r update :b inc)
      1 (w/alter-in r [:v 0] inc) (w/alter-in r [:v 1] inc)
      1 (w/deref-in r [:a]) (ref-set r (read-string (pr-str world)))
      1 (w/ref-set-in r [:b] 1) (w/ref-set-in r [:b] 2)
      1 (w/remove-in r [:b]) (w/alter-in r [:b] inc)
      1 (w/view r count) (w/alter-in r [:b] inc)
      1 (do (w/ref-set-in r [:b] 1) (w/deref-in r [:b])) (w/remove-in r [:b])
      2 (w/alter-in r [:a :n] inc) (w/alter-in r [:a :n] inc)
      2 (w/alter-in r [:a :n] str) (w/remove-in r [:a])
      2 (w/deref-in r [:a]) (w/alter-in r [:a :n] inc)
      2 (w/deref-in r [:c]) (w/ref-set-in r [:c] 1)
      2 (w/deref-in r [:c] :none) (w/ref-set-in r [:c] nil)
      2 (w/deref-in r [:s :x]) (w/remove-in r [:s :x])
      2 (w/alter-in r [:v] conj 2) (w/ref-set-in r [:v] (list 0 1))
      2 (w/deref-in r [:v]) (w/alter-in r [:v] with-meta {:new true})
      2 (w/view r count) (w/ref-set-in r [:c] 1)
      2 (do (w/ref-set-in r [:b] 1) @r) (w/ref-set-in r [:c] 1)
      ;; The rival keeps the count, but not the count after this transaction's own write.
      2 (do (w/ref-set-in r [:b] 1) (w/view r count)) (do (w/remove-in r [:b]) (w/ref-set-in r [:c] 1)))))

(deftest under-snapshot-isolation-only-written-paths-conflict
  (doseq [opts settings]
    (are [expected mine rival] (= expected (runs (assoc opts :isolation :snapshot) (fn [r] mine) (fn [r] rival)))
      1 (w/alter-in r [:a :n] inc) (w/alter-in r [:a :m] inc)
      1 (w/ref-set-in r [:c] 1) (w/alter-in r [:b] inc)
      1 (w/ref-set-in r [:c] (w/deref-in r [:b])) (w/alter-in r [:b] inc)
      1 (w/ref-set-in r [:c] (count @r)) (w/remove-in r [:b])
      2 (w/alter-in r [:b] inc) (w/alter-in r [:b] inc)
      2 (w/ref-set-in r [:b] 1) (w/ref-set-in r [:b] 2)
      2 (w/remove-in r [:a]) (w/alter-in r [:a :n] inc)
      2 (do (ensure r) (w/ref-set-in r [:c] 1)) (w/alter-in r [:b] inc))))

(deftest both-transactions-changes-are-kept
  (doseq [opts settings, isolation [:serializable :snapshot]]
    (is (= {:runs 1 :value 2 :final (-> world (assoc :a {:n 2 :m 3}) (dissoc :b))}
           (against (assoc opts :isolation isolation)
                    (fn [r interlude] (w/alter-in r [:a :n] inc) (w/remove-in r [:b]) (interlude) (w/deref-in r [:a :n]))
                    #(w/alter-in % [:a :m] inc))))))

(deftest a-later-read-sees-own-writes-on-the-newer-value
  (is (= {:runs 1 :value {:a 1 :b 2} :final {:a 1 :b 2}}
         (against {:start {:a 0}}
                  (fn [r interlude] (w/alter-in r [:a] inc) (interlude) @r)
                  #(w/ref-set-in % [:b] 2)))))

(deftest no-attempt-sees-a-mix-of-states
  (doseq [padding [0 100]]
    (let [seen (atom #{})]
      (against {:start {:x 0 :y 0}}
               (fn [r interlude]
                 (dotimes [k padding] (w/deref-in r [k]))
                 (let [x (w/deref-in r [:x])]
                   (interlude)
                   (swap! seen conj [x (w/deref-in r [:y])])))
               #(ref-set % {:x 1 :y 1}))
      (is (= #{[0 0] [1 1]} @seen)))))

(deftest a-range-sees-no-phantom
  (are [expected k] (= expected (runs {:start (sorted-map 1 :a 5 :b 9 :c)}
                                      #(w/view % subseq > 2 < 8)
                                      #(w/ref-set-in % [k] :new)))
    2 6
    1 8))

(deftest the-function-of-alter-in-runs-once
  (let [calls (atom 0)]
    (runs {} #(w/alter-in % [:b] (fn [n] (swap! calls inc) n)) #(w/remove-in % [:a]))
    (is (= 1 @calls))))

(deftest validators-and-watches-see-whole-values
  (let [seen (atom [])
        make-ref #(add-watch (w/ref % :validator (fn [m] (<= (count m) 2))) :log (fn [_ _ old new] (swap! seen conj [old new])))
        add (fn [r interlude] (w/ref-set-in r [:mine] 1) (interlude))]
    (against {:start {} :make-ref make-ref} add #(w/ref-set-in % [:theirs] 2))
    (is (= [[{} {:theirs 2}] [{:theirs 2} {:theirs 2 :mine 1}]] @seen))
    (is (thrown-with-msg? IllegalStateException #"Invalid reference state"
          (against {:start {:first 0} :make-ref make-ref} add #(w/ref-set-in % [:theirs] 2))))))

(deftest what-throws-only-on-a-later-value-is-a-conflict
  (testing "a view"
    (is (= [2 :gone]
           ((juxt :runs :value)
            (against {}
                     (fn [r interlude]
                       (let [n (try (w/view r #(inc (:b %))) (catch NullPointerException _ :gone))]
                         (interlude)
                         n))
                     #(w/remove-in % [:b]))))))
  (testing "a write, which then throws from the body"
    (let [r (w/ref {:a {}})
          runs (atom 0)]
      (is (thrown? ClassCastException
            (w/dosync
              (let [first? (s/first-time? runs)]
                (w/ref-set-in r [:a :n] 1)
                (when first? (s/elsewhere (w/dosync (w/ref-set-in r [:a] 5))))))))
      (is (= [2 {:a 5}] [@runs @r])))))

(deftest an-exception-that-was-caught-depends-on-the-value
  (are [form] (= 2 (runs {} (fn [r] (s/thrown form)) #(w/ref-set-in % [:b] {:n 1})))
    (w/ref-set-in r [:b :n] 2)
    (w/view r #(count (:b %)))))

(deftest a-view-that-reads-other-refs-is-still-right
  (let [account (w/ref 1)]
    (is (= [2 6]
           ((juxt :runs :value)
            (against {:start {:a account}}
                     (fn [r interlude]
                       (let [sum (w/view r #(reduce + (map deref (vals %))))]
                         (interlude)
                         sum))
                     #(w/ref-set-in % [:b] (w/ref 5))))))))

(deftest revalidation-does-not-break-a-lazy-seq-that-reads-refs
  (let [accounts (mapv w/ref (range 3))]
    (is (= {:runs 2 :value 3 :final {:balances [0 1 2]}}
           (against {:start {:balances []}}
                    (fn [r interlude]
                      (let [n (w/view r (comp count :balances))]
                        (interlude)
                        n))
                    #(do (w/ref-set-in % [:balances] (map deref accounts)) nil))))))

(deftest retry-runs-the-body-again-only-when-a-view-has-changed
  (doseq [make-ref [w/ref ref]]
    (let [r (make-ref {:noise 0})
          runs (atom 0)
          looks (atom 0)
          sleeper (s/parked (s/spawn (w/dosync
                                       (swap! runs inc)
                                       (w/ref-set-in r [:mine] 1)
                                       (or (w/view r #(do (reset! looks (:noise %)) (:go %))) (w/retry)))))]
      (doseq [n (range 1 21)]
        (if (odd? n) (w/dosync (w/alter-in r [:noise] inc)) (dosync (alter r update :noise inc)))
        (s/wait-until #(= n @looks)))
      (is (= 1 @runs))
      (w/dosync (w/ref-set-in r [:go] :now))
      (is (= [:now 2] [(s/result sleeper) @runs]))
      (is (empty? (.getWatches ^clojure.lang.Ref r))))))

(deftest a-sleeper-times-out-though-other-keys-keep-changing
  (let [r (w/ref {:noise 0})
        sleeper (s/spawn (w/dosync-with {:timeout-ms 50} (or (w/deref-in r [:go]) (w/retry))))]
    (while (not (s/done? sleeper))
      (w/dosync (w/alter-in r [:noise] inc)))
    (is (thrown? TxTimeoutException (s/result sleeper)))))

(deftest a-write-by-path-is-nothing-to-wait-for
  (doseq [isolation [:serializable :snapshot]]
    (is (thrown-with-msg? IllegalStateException #"retry would wait forever"
          (let [r (w/ref {})]
            (w/dosync-with {:isolation isolation} (w/ref-set-in r [:a] 1) (w/retry)))))))

(deftest or-else-undoes-writes-and-keeps-views
  (let [body (fn [r interlude]
               (w/or-else (do (w/alter-in r [:a] inc) (w/retry))
                          (w/ref-set-in r [:b] 1))
               (interlude))]
    (are [k expected] (= expected ((juxt :runs :final) (against {:start {:a 0}} body #(w/ref-set-in % [k] 7))))
      :c [1 {:a 0 :b 1 :c 7}]
      :a [2 {:a 7 :b 1}])))

(deftest resumable-goes-back-only-to-the-first-view-that-changed
  (let [r (w/ref {:a 0 :b 0 :c 0})
        early (atom 0)
        late (atom 0)
        count! #(swap! % inc)
        disturb #(when (s/first-time? late) (s/elsewhere (w/dosync (alter r assoc :b 5 :c 5))))]
    (w/resumable
      (count! early)
      (w/alter-in r [:a] inc)
      (w/checkpoint)
      (w/alter-in r [:b] inc)
      (disturb))
    (is (= [1 2 {:a 1 :b 6 :c 5}] [@early @late @r]))))

(deftest a-read-by-key-is-a-checkpoint
  (let [r (w/ref (vec (repeat 1000 0)))
        steps (atom 0)
        step! #(when (= 1000 (swap! steps inc)) (s/elsewhere (w/dosync (w/ref-set-in r [900] 5))))]
    (w/resumable
      (dotimes [i 1000]
        (w/alter-in r [i] inc)
        (step!)))
    (is (= (assoc (vec (repeat 1000 1)) 900 6) @r))
    (is (< 1000 @steps 1300))))

(deftest a-slow-transaction-gains-priority-over-writers-of-its-key
  (doseq [isolation [:serializable :snapshot]]
    (let [r (w/ref {:n 0})
          stop (s/latch)
          writer (s/spawn (loop [n 0]
                            (if (s/open? stop) n (do (w/dosync (w/alter-in r [:n] inc)) (recur (inc n))))))]
      (w/dosync-with {:isolation isolation}
        (w/alter-in r [:n] #(do (s/opens-within? stop 3) (+ % 1000000000))))
      (s/open! stop)
      (is (= (+ 1000000000 (s/result writer)) (:n @r))))))

(deftest threads-on-their-own-keys-run-each-body-once
  (let [r (w/ref {})
        work (fn [k] (s/spawn (let [runs (atom 0)]
                                (dotimes [_ 3000] (w/dosync (swap! runs inc) (w/alter-in r [k] (fnil inc 0))))
                                @runs)))
        runs (mapv s/result (mapv work (range 4)))]
    (is (= (zipmap (range 4) (repeat 3000)) @r))
    ;; A check of the views gives up if commits keep hiding the ref's value, so a few may run again.
    (is (< (reduce + runs) 12600))))

(deftest cooperators-may-share-a-ref-but-not-a-key
  (let [together (fn [one other]
                   (let [r (w/ref {:a 0 :b 0})
                         meeting (w/txcomm #{})
                         member #(s/spawn (w/dosync
                                            (%2 r)
                                            (alter meeting conj %1)
                                            (w/txcommatomic (when (< (count @meeting) 2) (w/retry)))))
                         failures (mapv #(s/thrown (s/result %)) [(member 1 one) (member 2 other)])]
                     (or (some class (filter some? failures)) @r)))]
    (are [expected one other] (= expected (together (fn [r] one) (fn [r] other)))
      {:a 1 :b 1} (w/alter-in r [:a] inc) (w/alter-in r [:b] inc)
      {:a 1 :b 0} (w/alter-in r [:a] inc) (w/view r count)
      weft.CooperatorConflictException (w/alter-in r [:a] inc) (w/alter-in r [:a] inc)
      weft.CooperatorConflictException (w/ref-set-in r [:a] 1) (w/ref-set-in r [:a] 2)
      weft.CooperatorConflictException (w/ref-set-in r [:c] 1) (w/view r count))))

(deftest the-profile-names-the-hot-key
  (doseq [isolation [:serializable :snapshot]]
    (let [profile (stats/profile (runs {:isolation isolation :make-ref #(w/ref % :meta {:name "world"})}
                                       #(do (w/alter-in % [:b] inc) (w/alter-in % [:a :n] inc))
                                       #(w/alter-in % [:a :n] inc)))
          [{:keys [ref] :as hot}] (filter #(= "world" (:name (meta (:ref %)))) (:hot-keys profile))]
      (is (= {:ref ref :path [:a :n] :conflicts 1} hot))
      (is (re-find #"world \[:a :n\] +1" (with-out-str (stats/report profile)))))))

(deftest nothing-is-kept-of-a-key-that-was-removed-or-asked-for
  (let [r (w/ref {} :max-history 0)
        using (fn [f] (let [k (Object.)] (f k) (WeakReference. k)))
        references [(using #(do (w/dosync (w/ref-set-in r [%] 1)) (w/dosync (w/remove-in r [%]))))
                    (using #(w/dosync (w/deref-in r [%])))]]
    (is (w/dosync (apply s/collected? references)))))
