(ns weft.collections-test
  "What the Java maps and the set promise beyond the JDK's contracts, which JdkContractsTest checks."
  (:require
   [clojure.test :refer [are deftest is testing use-fixtures]]
   [clojure.test.check.generators :as gen]
   [clojure.test.check.properties :as prop]
   [weft.channel :as ch]
   [weft.core :as w]
   [weft.stats :as stats]
   [weft.support :as s :refer [elsewhere spawn]])
  (:import
   (java.lang.ref WeakReference)
   (java.util ArrayList HashMap Map Random TreeMap)
   (java.util.function BiFunction)
   (weft TxMap TxSet TxSortedMap)))

(use-fixtures :each s/deadline-fixture)

(deftype Key [id hash]
  Object
  (hashCode [_] hash)
  (equals [_ other] (and (instance? Key other) (= id (.-id ^Key other))))
  Comparable
  (compareTo [_ other] (compare id (.-id ^Key other))))

(defn- neighbour
  "Keys that all have one hash, and so share a ref."
  [id]
  (Key. id 7))

(def ^:private kinds [#(TxMap.) #(TxSortedMap.)])

(defn- holding ^Map [make entries]
  (doto ^Map (make) (.putAll entries)))

(defn- attempts
  "How often a transaction runs that calls (own) and writes, if (rival) overtakes its first attempt."
  ([own rival]
   (attempts :serializable own rival))
  ([isolation own rival]
   (let [runs (atom 0)
         r (w/ref 0)]
     (w/dosync-with {:isolation isolation}
       (own)
       (when (s/first-time? runs) (elsewhere (rival)))
       (alter r inc))
     @runs)))

(deftest maps-agree-with-the-jdks
  (let [step (gen/tuple (gen/elements [:put :put :remove :get]) (gen/choose 0 60) gen/nat)]
    (is (nil? (s/counterexample
                60
                (prop/for-all [batches (gen/vector (gen/vector step 0 40) 0 8)
                               make (gen/elements kinds)
                               shift (gen/elements [0 3 13 22 28])]
                  ;; The factor undoes the map's own, so the keys part only at the depth that is chosen.
                  (let [key-of #(Key. % (unchecked-int (* 0x144CBC89 (unchecked-int (bit-shift-left % shift)))))
                        apply-to (fn [^Map m batch]
                                   (mapv (fn [[op id value]]
                                           (case op
                                             :put (.put m (key-of id) value)
                                             :remove (.remove m (key-of id))
                                             :get (.get m (key-of id))))
                                         batch))
                        m (make)
                        model (HashMap.)]
                    (every? #(and (= (apply-to model %) (w/dosync (apply-to m %)))
                                  (= (count model) (count m) (count (seq m)))
                                  (.equals model m)
                                  (.equals ^Object m model))
                            batches))))))))

(deftest equality-is-javas
  (let [m (TxMap.)
        ks [(int 1) 1 1N (short 1)]]
    (w/dosync (w/parallel-for [[i k] (map-indexed vector ks)] (.put m k i)))
    (is (= [0 1 2 3] (map #(.get m %) ks)))
    (.put m :value 1)
    (is (= 2 (attempts #(.get m :value) #(.put m :value (int 1)))))
    (is (= 2 (attempts #(.get m 1) #(.remove m 1)))))
  (let [m (TxSortedMap. String/CASE_INSENSITIVE_ORDER)]
    (.put m "a" 0)
    (is (= 2 (attempts #(.get m "A") #(.put m "a" 1))))
    (w/dosync (w/parallel-for [[k v] [["b" 2] ["B" 3]]] (.put m k v)))
    (is (= [1 3] (vec (.values m))))))

(deftest a-value-may-be-a-map-itself
  (let [outer (TxMap.)
        inner #(.get outer :inner)]
    (.put outer :inner (TxMap.))
    (is (= 2 (attempts #(.put ^Map (inner) :k 1) #(.put outer :inner (TxMap.)))))
    (is (= {:k 1} (into {} (inner))))))

(deftest conflicts-are-by-key
  (doseq [make kinds
          :let [[a b absent other] (map neighbour (range))]]
    (are [isolation runs own rival] (let [m (holding make {a 1 b 2})]
                                      (= runs (attempts isolation (fn [] (-> m own)) (fn [] (-> m rival)))))
      :serializable 1 (.put a 10) (.put b 20)
      :serializable 1 (.get a) (.remove b)
      :serializable 1 (.put absent 0) (.put other 0)
      :serializable 1 (.containsKey a) (.put a 10)
      :serializable 1 (.size) (.put a 10)
      :serializable 1 (.isEmpty) (.put absent 0)
      :serializable 2 (.get a) (.put a 10)
      :serializable 2 (.get absent) (.put absent 0)
      :serializable 2 (.containsKey a) (.clear)
      :serializable 2 (.size) (.put absent 0)
      :serializable 2 (.containsValue 0) (.put absent 0)
      :snapshot 1 (.get a) (.put a 10)
      :snapshot 1 (.put a 10) (.put b 20)
      :snapshot 2 (.put a 10) (.put a 20)
      :snapshot 2 (.put a 1) (.put a 20)
      :snapshot 2 (.putIfAbsent absent 1) (.putIfAbsent absent 2)
      :snapshot 2 (.remove a) (.remove a))
    (let [m (holding make {a 1})]
      (attempts #(.put m b 2) #(do (.remove m a) (.put m other 3)))
      (is (= {b 2 other 3} (into {} m))))))

(deftest the-profile-names-the-map-and-the-key
  (let [m (.named (TxMap.) "stock")
        [hot] (:hot-keys (stats/profile (attempts #(.get m "kayak") #(.put m "kayak" 1))))]
    (is (= ["stock" ["kayak"]] [(:name (meta (:ref hot))) (:path hot)]))))

(deftest a-large-transaction-survives-commits-to-other-keys
  (doseq [make kinds
          :let [^Map m (make)
                n 10000]]
    (is (= 1 (attempts #(dotimes [i n] (.put m i i))
                       #(w/dosync (dotimes [i 1000] (.put m (- -1 i) i))))))
    (is (= (+ n 1000) (count m)))
    (.clear m)
    (is (.isEmpty m))))

(deftest a-set-conflicts-by-element
  (let [members (TxSet.)
        [a b c] (map neighbour (range))]
    (is (= 1 (attempts #(.add members a) #(.add members b))))
    (is (= 2 (attempts #(.contains members c) #(.add members c))))
    (is (= 1 (attempts #(.removeAll members [a]) #(.remove members b))))
    (is (= #{c} (set members)))))

(deftest ranges-see-no-phantom-and-nothing-else
  (are [runs own rival] (let [m (doto (TxSortedMap.) (.putAll {10 :a 20 :b 30 :c}))]
                          (= runs (attempts (fn [] (-> m own)) (fn [] (-> m rival)))))
    1 (-> (.subMap 10 25) vec) (.put 25 :x)
    2 (-> (.subMap 10 25) vec) (.put 15 :x)
    2 (-> (.subMap 10 25) vec) (.put 20 :x)
    1 (-> (.headMap 25) count) (.put 20 :x)
    2 (-> (.headMap 25) count) (.remove 10)
    1 (.ceilingKey 11) (.put 21 :x)
    2 (.ceilingKey 11) (.put 19 :x)
    1 (.pollFirstEntry) (.put 40 :x)
    2 (.pollFirstEntry) (.put 5 :x)
    2 (.lastEntry) (.put 30 :x)))

(deftest iterators-walk-one-state
  (doseq [make kinds
          :let [n 200
                m (holding make (zipmap (range n) (repeat 0)))
                entries (.iterator (.entrySet m))
                running (atom true)
                mover (spawn (loop [k 0]
                               (when @running
                                 (w/dosync (.put m (+ k n) (.remove m k)))
                                 (recur (inc k)))))]]
    (try
      (is (= #{n} (set (for [_ (range 100)
                             size [(.size m) (count (.toArray (.keySet m))) (.count (.stream (.values m)))]]
                         size))))
      (finally (reset! running false)))
    (s/result mover)
    (is (= (range n) (sort (map key (iterator-seq entries)))))))

(deftest tasks-merge-by-key
  (doseq [make kinds
          :let [[a b c d] (map neighbour (range))
                m (holding make {a 0 b 0})]]
    (w/dosync
      (let [task (w/fork (.put m c :task) (.put m d :task))]
        (.clear m)
        (.put m c :parent)
        (w/join task)))
    (is (= {c :task d :task} (into {} m)))
    (w/dosync (w/parallel-for [i (range 4 100)] (.put m (neighbour i) i)))
    (is (= 98 (count m)))))

(def ^:private plus (reify BiFunction (apply [_ a b] (+ a b))))

(deftest futures-and-threads-lose-no-update
  (doseq [make kinds
          :let [^Map m (make)
                count! #(.merge m (neighbour (mod % 3)) 1 plus)
                n (s/scaled 300)]]
    (w/dosync (dotimes [i 9] (w/submit (count! i))))
    (is (= [3 3 3] (vec (.values m))))
    (run! s/result (mapv (fn [run] (spawn (dotimes [i (* 3 n)] (run #(count! i)))))
                         [#(%) #(dosync (%)) #(w/dosync-with {:isolation :snapshot} (%)) #(w/resumable (%))]))
    (is (= (repeat 3 (+ 3 (* 4 n))) (vec (.values m))))))

(deftest retry-waits-for-its-key
  (doseq [make kinds
          :let [^Map m (make)
                [wanted other] (map neighbour (range))
                runs (atom 0)
                waiter (s/parked (spawn (w/dosync (swap! runs inc) (or (.remove m wanted) (w/retry)))))]]
    (dotimes [i 20] (.put m other i))
    (s/parked waiter)
    (.put m wanted :here)
    (is (= [:here 2] [(s/result waiter) @runs]))
    (is (= 19 (w/dosync (w/or-else (do (.clear m) (w/retry)) (.get m other)))))))

(deftest a-checkpoint-may-hold-collections-and-their-writes
  (let [holder (w/ref [(TxMap.) (TxSortedMap.) (ch/channel) (ch/channel {:comparator <})])
        late (w/ref 0)
        profile (stats/profile
                  (w/resumable
                    (let [[^Map hashed ^Map sorted & channels] @holder]
                      (.put hashed 1 1)
                      (.put sorted 1 1)
                      (run! #(ch/put! % 1) channels)
                      (w/checkpoint)
                      (when (zero? @late) (elsewhere (w/dosync (alter late inc))))
                      (alter late + 10)
                      (mapv count (list* hashed sorted channels)))))]
    (is (= [[1 1 1 1] 1 {}] ((juxt :result :partial-aborts :aborts) profile)))))

(deftest items-are-conserved-among-all-kinds-of-transaction
  (let [n 20
        c (ch/channel {:capacity n})
        hashed (TxMap.)
        sorted (TxSortedMap.)
        move (fn [k]
               (case (long (mod k 3))
                 0 (when-some [x (ch/poll! c)] (assert (nil? (.put hashed x x))))
                 1 (when-some [x (.remove hashed (mod k n))] (assert (nil? (.put sorted x x))))
                 2 (when-some [entry (.pollFirstEntry sorted)] (assert (ch/offer! c (key entry))))))
        ways [#(w/dosync (move %1) (move %2))
              #(w/dosync-with {:isolation :snapshot} (move %1) (move %2))
              #(dosync (move %1) (move %2))
              #(w/dosync (w/submit (move %1)) (move %2))
              #(w/dosync (let [f (w/submit-with {:order :weak} (move %1))] (move %2) @f))
              #(w/dosync (w/or-else (do (move %1) (w/retry)) @(w/fork (move %2))))
              #(w/resumable (move %1) (w/checkpoint) (move %2))
              #(w/dosync (w/ordered-for [k [%1 %2]] (move k)))
              (fn [_ _] (w/dosync (assert (= n (+ (count c) (count hashed) (count sorted))))))]
        worker (fn [id]
                 (let [random (Random. (+ s/seed id))]
                   (spawn (dotimes [_ (s/scaled 1000)]
                            ((ways (.nextInt random (count ways))) (.nextLong random 60) (.nextLong random 60))))))]
    (dotimes [i n] (ch/put! c i))
    (run! s/result (mapv worker (range 4)))
    (is (= (range n) (sort (concat c (keys hashed) (keys sorted)))))))

(deftest nothing-is-kept-of-a-removed-or-queried-key
  (doseq [make kinds
          :let [m (holding make (zipmap (map neighbour (range 5)) (range)))
                use-key (fn [id f] (let [k (Key. id id)] (f k) (WeakReference. k)))
                references [(use-key 10 #(do (.put m % 0) (.remove m %)))
                            (use-key 11 #(w/dosync (.put m % 0) (.remove m %)))
                            (use-key 12 #(w/dosync (.get m %) (.containsKey m %) (.put m (neighbour 0) 9)))
                            (use-key 13 #(w/dosync (.get m %)))]]]
    (is (apply s/collected? references))
    (is (= 5 (count m)))))

(deftest a-failure-changes-nothing
  (doseq [make kinds
          :let [m (holding make {1 1})]]
    (is (thrown? NullPointerException (.putAll m (doto (TreeMap.) (.put 2 2) (.put 3 nil)))))
    (is (thrown? ArithmeticException (.compute m 1 (reify BiFunction (apply [_ _ v] (.put m 4 4) (/ v 0))))))
    (is (= {1 1} (into {} m))))
  (let [m (TxSortedMap.)]
    (testing "a key that cannot be compared, even the first"
      (is (thrown? ClassCastException (.put m (ArrayList.) 0)))
      (.put m 1 1)
      (is (thrown? ClassCastException (w/dosync (.put m 2 2) (.put m "three" 3)))))
    (is (thrown-with-msg? IllegalArgumentException #"outside the range" (.put (.headMap m 5) 5 5)))
    (is (= {1 1} (into {} m)))))
