(ns weft.resumable.guard-test
  "No checkpoint holds something that a second run would find changed."
  (:require
   [clojure.test :refer [deftest is testing]]
   [weft.core :as w]
   [weft.resumable.support :refer [*inspection* observe passed staged write!]])
  (:import
   (java.util ArrayList HashMap List Map Optional)))

(defrecord Pair [left right])
(deftype Box [content])
(deftype Cell [^:unsynchronized-mutable content])

(defn- refusals
  "Holds what `make` returns across a stale read. Returns the reasons for skipped checkpoints."
  ([make] (refusals :early make))
  ([inspection make]
   (let [a (ref 1)
         {:keys [result trace checkpoints-skipped]}
         (binding [*inspection* inspection]
           (observe {:end a} (staged (write!) (let [held (make)] (passed :made) [@a held (passed :end)]))))
         reasons (set (keys checkpoints-skipped))]
     (is (= 2 (first result)))
     (is (= (if (empty? reasons) [:made :end :end] [:made :end :made :end]) trace))
     reasons)))

(def ^:private hazards
  [[:transient #(transient [])]
   [:transient #(transient {})]
   [:array #(long-array 1)]
   [:array #(object-array 1)]
   [:volatile #(volatile! 0)]
   [:volatile #((take 2) conj)]
   [:atom #(atom 0)]
   [:atom #(memoize inc)]
   [:atom #(java.util.concurrent.atomic.AtomicLong.)]
   [:iterator #(.iterator ^Iterable [1 2])]
   [:mutable-collection #(ArrayList.)]
   [:mutable-collection #(HashMap.)]
   [:mutable-collection #(StringBuilder.)]
   [:mutable-collection #(java.util.Collections/unmodifiableList (ArrayList.))]
   [:lazy-seq #(map inc [1])]
   [:lazy-seq #(doto (map inc (range 100)) first)]
   [:lazy-seq #(cons 1 (lazy-seq nil))]
   [:lazy-seq #(iterate inc 0)]
   [:delay #(delay 1)]
   [:unknown-object #(java.util.Random. 1)]
   [:unknown-object #(java.util.Date.)]
   [:unknown-object #(re-matcher #"a" "aa")]
   [:unknown-object #(with-local-vars [v 1] v)]
   [:unknown-object #(->Cell 1)]])

(def ^:private holders
  {:itself identity
   :vector #(conj (vec (range 100)) % 1)
   :list #(apply list (concat (range 100) [%]))
   :map-value #(assoc (zipmap (range 100) (range)) :k %)
   :sorted-map #(sorted-map 1 2 3 %)
   :queue #(conj clojure.lang.PersistentQueue/EMPTY 1 %)
   :metadata #(with-meta 'sym {:k %})
   :range-metadata #(with-meta (range 3) {:k %})
   :ratio-range-metadata #(with-meta (range 0 1 1/3) {:k %})
   :fn-metadata #(with-meta inc {:k %})
   :new-refs-value ref
   :new-refs-metadata #(w/ref 1 :meta {:k %})
   :new-refs-validator (fn [x] (ref 1 :validator (fn [_] (some? x))))
   :new-refs-watch #(add-watch (ref 1) :k (fn [& _] %))
   :agent agent
   :agents-metadata #(agent 1 :meta {:k %})
   :record #(->Pair 1 %)
   :record-extension #(assoc (->Pair 1 2) :k %)
   :type ->Box
   :closure (fn [x] (fn [] x))
   :reify (fn [x] (reify Object (toString [_] (str x))))
   :rest-arguments #((fn [& more] more) 1 %)
   :realized-seq #(doall (map identity [1 %]))
   :forced-delay #(doto (delay %) deref)
   :reduced reduced
   :java-list #(List/of 1 %)
   :java-map #(Map/of 1 %)
   :optional #(Optional/of %)})

(deftest mutable-state-is-found-wherever-it-is-held
  (doseq [[reason make] hazards]
    (is (= #{reason} (refusals make)) (class (make))))
  (doseq [[holder hold] holders
          [reason make] [[:atom #(atom 0)] [:array #(object-array 1)] [:lazy-seq #(map inc [1])]]]
    (is (= #{reason} (refusals #(hold (make)))) holder)
    (is (seq (refusals :late #(hold (make)))) holder)))

(deftest a-late-inspection-accepts-only-what-cannot-have-changed
  (is (= #{} (refusals :late #(vector (zipmap (range 100) (range)) inc "s"))))
  (doseq [make [#(doall (map inc [1])) #(doto (delay 1) deref) #(ref 1) #(agent 1)]]
    (is (= #{:undecided} (refusals :late make)))))

(def ^:private setting-changes
  "How to make an identity, change a setting of it, and see that setting."
  (concat (for [make [#(ref 0) #(w/ref 0) #(agent 0)]
                change [[#(set-validator! % some?) get-validator]
                        [#(add-watch % :k vector) #(.getWatches ^clojure.lang.IRef %)]
                        [#(alter-meta! % assoc :k 1) meta]]]
            (cons make change))
          [[#(ref 0 :validator some?) #(set-validator! % nil) get-validator]
           [#(w/ref 0) #(ref-min-history % 1000) ref-min-history]
           [#(w/ref 0) #(ref-max-history % 1000) ref-max-history]
           [#(agent 0) #(set-error-mode! % :continue) error-mode]
           [#(agent 0) #(set-error-handler! % vector) error-handler]]))

(deftest a-change-to-a-new-ref-or-agent-does-not-outlive-its-run
  (doseq [[make change see] setting-changes
          inspection [:early :late]
          [where run] {:local (fn [a b]
                                (staged (write!)
                                        (let [r (make)] (when (= 1 @a) (change r)) @b (passed :end) (see r))))
                       :written (fn [a b]
                                  (staged (ref-set b [(make)])
                                          (when (= 1 @a) (change (first @b)))
                                          (passed :end)
                                          (see (first @b))))
                       :enclosing (fn [a b]
                                    (w/dosync
                                      (write!)
                                      (let [r (make)]
                                        (staged (when (= 1 @a) (change r)) (passed :end) (passed :b) @b (see r)))))}
          :let [[a b] [(ref 1) (ref 1)]]]
    (is (= (see (make))
           (:result (binding [*inspection* inspection]
                      (observe (cond-> {:end a} (= :enclosing where) (assoc :b b)) (run a b)))))
        [where inspection])))

(deftest a-setting-that-is-changed-back-is-not-mistaken-for-unchanged
  (let [[a b] [(ref 1) (ref 1)]]
    (is (= [{:k 1} 2]
           (:result (observe {:end b}
                             (w/resumable
                               (write!)
                               (let [r (ref 0)]
                                 @a
                                 (reset-meta! r {:k 1})
                                 (let [value @b
                                       seen (meta r)]
                                   (reset-meta! r nil)
                                   (passed :end)
                                   [seen value])))))))))

(deftest a-stale-runs-validator-does-not-reject-the-commit
  (let [a (ref 1)]
    (is (= 3 (:result (observe {:end a}
                               (w/resumable
                                 (write!)
                                 (let [r (ref 0) v @a]
                                   (when (= v 1) (set-validator! r even?))
                                   (passed :end)
                                   (ref-set r (inc v))))))))))

(deftest a-local-used-only-in-metadata-is-saved
  (let [a (ref 1)
        {:keys [result partial-aborts]}
        (observe {:end a}
                 (w/resumable
                   (write!)
                   (let [[b c d e f g h] (mapv str "bcdefgh")]
                     @a
                     (passed :end)
                     (mapv (comp :k meta)
                           [^{:k b} () ^{:k c} [] ^{:k d} {} ^{:k e} #{} ^{:k f} (fn []) ^{:k g} (reify)
                            (:j (meta ^{:j ^{:k h} ()} [1]))]))))]
    (is (= [["b" "c" "d" "e" "f" "g" "h"] 1] [result partial-aborts])))
  (let [a (ref 1)]
    (is (= {:k 1} (select-keys (meta (first (w/resumable [^{:k @a} () (alter a inc)]))) [:k])))))

(deftest immutable-values-are-accepted
  (doseq [[holder hold] holders]
    (is (= #{} (refusals #(hold :value))) holder))
  (doseq [make [#(vector nil 1 1.5 1/2 1N 1M \c "s" :k 'sym true #"re" String (random-uuid))
                #(vector (range 1e9) (repeat 1) (seq "text") (subvec [1 2] 1) (keys {1 2}) #{1} (seq [1 2]))
                #(vector (ref 1) (agent 1) #'inc inc print-method (partial + 1) (comp inc dec))
                #(vector (java.time.Instant/now) java.util.concurrent.TimeUnit/DAYS (weft.TxRef/of 1))
                #(letfn [(ping [] (pong)) (pong [] (ping))] ping)]]
    (is (= #{} (refusals make)))))

(deftest a-pending-operand-is-guarded
  (let [a (ref 1)]
    (is (= [2 :end]
           (:result (observe {:end a}
                             (w/resumable (write!) (persistent! (conj! (conj! (transient []) @a) (passed :end))))))))))

(w/defresumable read-twice [r]
  (+ @r @r))

(deftest a-callers-local-is-guarded
  (let [a (ref 1)
        {:keys [result checkpoints-skipped]}
        (observe {:end a} (w/resumable (write!) (let [v (volatile! 0)] (vswap! v + (read-twice a)) (passed :end) @v)))]
    (is (= 4 result))
    (is (= [:volatile] (keys checkpoints-skipped)))))

(deftest a-shadowed-local-is-guarded
  (let [a (ref 1)]
    (is (= 2 (:result (observe {:end a}
                               (w/resumable
                                 (write!)
                                 (let [v (volatile! 0)
                                       n (let [v a] @v)]
                                   (vswap! v + n)
                                   (passed :end)
                                   @v))))))))

(deftest a-local-that-is-not-used-again-is-no-obstacle
  (let [a (ref 1)
        {:keys [result trace]}
        (observe {:end a}
                 (w/resumable
                   (write!)
                   (let [t (transient [(passed :start)])
                         v (persistent! t)]
                     (conj v @a (passed :end)))))]
    (is (= [[:start 2 :end] [:start :end :end]] [result trace]))))

(def ^:private global-counter (atom 0))

(deftest what-is-older-than-the-body-is-no-obstacle
  (let [a (ref 1)
        counter (atom 0)
        {:keys [partial-aborts checkpoints-skipped]}
        (observe {:end a}
                 (w/resumable
                   (write!)
                   (let [held {:counter counter}]
                     (vector global-counter @a held (passed :end)))))]
    (is (= 1 partial-aborts))
    (is (empty? checkpoints-skipped))))

(deftest a-lazy-seq-of-an-enclosing-transaction-is-guarded
  (let [[a b c] (repeatedly #(ref 1))]
    (is (= [1 2 :b :c 2]
           (:result (observe {:b b :c c}
                             (w/dosync
                               (write!)
                               (let [values (map deref [b])]
                                 (w/resumable [@a (first values) (passed :b) (passed :c) @c])))))))))

(deftest a-lazy-seq-written-to-a-ref-is-guarded
  (let [[a b holder] (repeatedly #(ref 1))]
    (is (= [1 2 :end]
           (:result (observe {:end b}
                             (w/resumable
                               (ref-set holder {:values (map deref [b])})
                               [@a (first (:values @holder)) (passed :end)])))))))

(deftest the-effort-is-bounded
  (testing "a short transaction gives up on a large value"
    (is (= #{:too-large} (refusals #(vec (range 100000))))))
  (testing "a long one affords a value that grows with it"
    (let [rs (vec (repeatedly 20000 #(ref 1)))
          {:keys [result reads-saved checkpoints-skipped]}
          (observe {:end (peek rs)}
                   (w/resumable
                     (write!)
                     (loop [i 0 found ()]
                       (if (< i 20000)
                         (recur (inc i) (conj found {:value @(rs i)}))
                         (do (passed :end) (first found))))))]
      (is (= {:value 2} result))
      (is (< 18000 reads-saved))
      (is (empty? checkpoints-skipped))))
  (testing "tries thin out while a hazard lasts"
    (let [a (ref 1)
          {:keys [checkpoints-skipped]}
          (observe {} (w/resumable (let [t (transient [])] (dotimes [_ 10000] (conj! t @a)))))]
      (is (< 20 (:transient checkpoints-skipped) 100)))))
