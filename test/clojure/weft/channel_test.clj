(ns weft.channel-test
  (:require
   [clojure.pprint :as pprint]
   [clojure.test :refer [are deftest is testing use-fixtures]]
   [clojure.test.check.generators :as gen]
   [clojure.test.check.properties :as prop]
   [weft.channel :as ch]
   [weft.core :as w]
   [weft.support :as s :refer [elsewhere spawn thrown]])
  (:import
   (java.lang.ref WeakReference)
   (java.util ArrayList)
   (java.util.concurrent ThreadPoolExecutor TimeUnit)
   (weft TxChannel)))

(use-fixtures :each s/deadline-fixture)

(def ^:private isolations [:serializable :snapshot])

(defn- holding [opts items]
  (let [c (ch/channel opts)]
    (run! #(ch/put! c %) items)
    c))

(defn- race
  "Runs (own c) in a transaction, whose first attempt is overtaken by (rival c). Returns the number of
  attempts, the result and what is left."
  [isolation c own rival]
  (let [runs (atom 0)
        result (w/dosync-with {:isolation isolation}
                 (let [result (own c)]
                   (when (s/first-time? runs) (elsewhere (rival c)))
                   result))]
    [@runs result (vec c)]))

(deftest it-agrees-with-a-list
  (let [step (gen/one-of [(gen/tuple (gen/elements [:offer :remove]) (gen/choose 0 9))
                          (gen/tuple (gen/return :many) (gen/choose 0 90))
                          (gen/tuple (gen/elements [:poll :drain]) (gen/choose 0 40))])]
    (is (nil? (s/counterexample
                60
                (prop/for-all [steps (gen/vector step) capacity (gen/elements [nil 3 100])
                               ordered gen/boolean run (gen/elements [#(%) #(w/dosync (%))])]
                  (let [rank #(quot % 3)
                        c (ch/channel {:capacity capacity :comparator (when ordered #(< (rank %1) (rank %2)))})
                        offer (fn [items x]
                                (let [fits (or (nil? capacity) (< (count items) capacity))]
                                  (assert (= fits (ch/offer! c x)))
                                  (cond-> items fits (conj x))))
                        next-items (fn [items [op n]]
                                     (let [items (case op
                                                   :offer (offer items n)
                                                   :many (reduce offer items (range n))
                                                   :poll (do (assert (= (first items) (ch/poll! c))) (rest items))
                                                   :drain (do (assert (= (take n items) (ch/drain! c n))) (drop n items))
                                                   :remove (let [[before after] (split-with #(not= n %) items)]
                                                             (assert (= (boolean (seq after)) (.remove ^TxChannel c n)))
                                                             (concat before (rest after))))]
                                       (vec (cond->> items ordered (sort-by rank)))))
                        items (run #(reduce next-items [] steps))]
                    (and (= (count items) (count c)) (= items (ch/drain! c))))))))))

(deftest a-long-backlog-keeps-its-order
  (let [c (ch/channel)]
    (w/dosync (dotimes [i 40000] (ch/put! c i)))
    (is (= (range 20000) (w/dosync (doall (repeatedly 20000 #(ch/take! c))))))
    (is (= (range 20000 40000) (ch/drain! c)))))

(deftest the-ends-do-not-conflict
  (doseq [isolation isolations
          opts [nil {:capacity 4} {:comparator <}]]
    (testing [isolation opts]
      (is (= [1 true [2 3]] (race isolation (holding opts [1 2]) #(ch/put! % 3) ch/take!)))
      (is (= [1 1 [2 3]] (race isolation (holding opts [1 2]) ch/take! #(ch/put! % 3))))
      (is (= [1 true [1 2 3]] (race isolation (holding opts [1]) #(ch/put! % 3) #(ch/put! % 2)))))))

(deftest what-must-conflict-does
  (doseq [isolation isolations]
    (testing isolation
      (are [expected c own rival] (= expected (race isolation c own rival))
        [2 2 []] (holding nil [1 2]) ch/take! ch/take!
        [2 :same []] (holding nil [:same :same]) ch/take! ch/take!
        [2 [2] []] (holding nil [1 2]) ch/drain! ch/take!
        [2 false [2]] (ch/channel {:capacity 1}) #(ch/offer! % 1) #(ch/put! % 2)
        [2 false []] (ch/channel) #(ch/put! % 1) ch/close!
        [2 1 [2]] (holding {:comparator <} [2]) ch/take! #(ch/put! % 1)))))

(deftest waiting
  (let [c (ch/channel {:capacity 1})
        taker (s/parked (spawn (ch/take! c)))]
    (ch/put! c false)
    (is (false? (s/result taker)))
    (ch/put! c 1)
    (let [putter (s/parked (spawn (ch/put! c 2)))]
      (is (= 1 (ch/take! c)))
      (is (true? (s/result putter)))
      (is (= [2] (ch/drain! c))))))

(deftest closing-ends-the-waits
  (let [empty (ch/channel)
        full (holding {:capacity 1} [1])
        waiters [(s/parked (spawn (ch/take! empty))) (s/parked (spawn (ch/put! full 2)))]]
    (is (nil? (w/dosync (ch/close! empty) (ch/close! full) (ch/close! full))))
    (is (= [nil false] (map s/result waiters)))
    (is (= [false 1 nil nil []]
           [(ch/offer! full 3) (ch/take! full) (ch/take! full) (ch/poll! full) (ch/drain! full)]))
    (is (thrown-with-msg? IllegalStateException #"closed" (.put ^TxChannel full 1)))))

(deftest choosing-and-undoing
  (let [a (holding nil [1])
        b (ch/channel)]
    (is (= [:second 1] (w/dosync (w/or-else [(ch/take! a) (ch/take! b)] [:second (ch/take! a)]))))
    (let [chooser (s/parked (spawn (w/dosync (w/or-else (ch/take! a) (ch/take! b)))))]
      (ch/put! b 2)
      (is (= 2 (s/result chooser))))
    (is (thrown? ArithmeticException (w/dosync (ch/put! a 1) (ch/close! a) (/ 1 (count b)))))
    (is (= [[] true] [(vec a) (ch/put! a 1)]))))

(deftest tasks-put-in-the-order-of-the-joins
  (let [c (holding nil [:old])]
    (w/dosync
      (let [a (w/fork (ch/put! c :a1) (ch/put! c :a2))
            b (w/fork (ch/put! c :b))
            taker (w/fork (ch/take! c))]
        (ch/put! c :parent)
        (run! w/join [b taker a])))
    (is (= [:parent :b :a1 :a2] (ch/drain! c)))
    (w/dosync (w/parallel-for [i (range 50)] (ch/put! c i)))
    (is (= (range 50) (ch/drain! c)))))

(deftest a-task-may-take-what-it-put
  (doseq [opts [nil {:comparator <}]
          :let [c (ch/channel opts)]]
    (is (= [2 3] (w/dosync
                   (let [task (w/fork (ch/put! c 2) (ch/put! c 3) [(ch/take! c) (count c)])]
                     (ch/put! c 1)
                     (update (w/join task) 1 + (count c))))))
    (is (= [1 3] (ch/drain! c)))))

(deftest joins-that-cannot-be-merged-are-refused
  (let [c (holding {:capacity 3} [:same :same])]
    (are [message form] (thrown-with-msg? IllegalStateException message (w/dosync form))
      #"same item" (w/parallel-for [_ (range 2)] (ch/take! c))
      #"same item" (let [task (w/fork (ch/drain! c))] (ch/take! c) (w/join task))
      #"capacity of 3" (w/parallel-for [i (range 2)] (ch/put! c i)))
    (is (= [:same :same] (vec c)))))

(deftest futures-use-it-as-if-in-order
  (let [c (holding nil [1 2 3])]
    (is (= [1 2 3] (w/dosync
                     (let [futures (mapv (fn [_] (w/submit (let [x (ch/take! c)] (ch/put! c (- x)) x))) (range 3))]
                       (ch/put! c 0)
                       (mapv deref futures)))))
    (is (= [-1 -2 -3 0] (vec c)))))

(deftest it-works-in-resumable-and-core-transactions
  (let [c (holding nil [1 2])
        late (w/ref 0)
        runs (atom 0)]
    (is (= [1 1] (w/resumable
                   (let [x (ch/take! c)
                         _ (ch/put! c 3)
                         seen @late]
                     (when (s/first-time? runs) (elsewhere (w/dosync (alter late inc))))
                     [x seen]))))
    (is (= 2 (dosync (ch/put! c 4) (ch/take! c))))
    (is (= [3 4] (dosync (ch/drain! c))))
    (is (thrown-with-msg? IllegalStateException #"weft transaction" (dosync (ch/take! c))))))

(deftest many-producers-and-consumers-lose-nothing
  (let [c (ch/channel {:capacity 8})
        n (s/scaled 1500)
        hosts [#(%) #(w/dosync-with {:isolation :snapshot} (%)) #(w/dosync (%))]
        producers (mapv (fn [id run] (spawn (dotimes [i n] (run #(ch/put! c [id i]))))) (range) hosts)
        consumers (mapv (fn [run] (spawn (into [] (take-while some?) (repeatedly (fn [] (run #(ch/take! c))))))) hosts)]
    (run! s/result producers)
    (ch/close! c)
    (let [received (mapv s/result consumers)]
      (is (= (for [id (range 3) i (range n)] [id i]) (sort (apply concat received))))
      (is (every? #(= % (sort %)) (mapcat #(vals (group-by first %)) received))))))

(deftest a-taken-item-is-let-go
  (doseq [opts [nil {:comparator (constantly 0)}]
          :let [c (holding opts (repeatedly 100 #(Object.)))
                taken (mapv (fn [_] (WeakReference. (ch/take! c))) (range 40))]]
    (is (apply s/collected? taken))
    (is (= 60 (count c)))))

(deftest timed-waits
  (let [^TxChannel c (ch/channel {:capacity 1})
        r (w/ref 0)]
    (is (nil? (.poll c 2 TimeUnit/MILLISECONDS)))
    (is (= [nil 1] (w/dosync (alter r inc) [(.poll c 2 TimeUnit/MILLISECONDS) @r])))
    (let [waiter (s/parked (spawn (.poll c Long/MAX_VALUE TimeUnit/DAYS)))]
      (is (true? (.offer c 1 0 TimeUnit/SECONDS)))
      (is (= 1 (s/result waiter))))
    (ch/put! c 2)
    (is (false? (.offer c 3 2 TimeUnit/MILLISECONDS)))
    (is (= [1 [2]] [@r (vec c)]))))

(deftest interrupts-follow-the-jdk
  (let [^TxChannel c (ch/channel)
        waiter (s/parked (spawn [(class (thrown (.take c))) (Thread/interrupted)]))]
    (s/interrupt! waiter)
    (is (= [InterruptedException false] (s/result waiter)))
    (let [pool (ThreadPoolExecutor. 2 2 0 TimeUnit/SECONDS c)
          results (mapv (fn [i] (.submit pool ^Callable (fn [] i))) (range 20))]
      (is (= (range 20) (map deref results)))
      (.shutdown pool)
      (is (.awaitTermination pool s/patience-ms TimeUnit/MILLISECONDS)))))

(deftest bad-input
  (let [^TxChannel c (holding {:comparator compare} [1])]
    (are [message form] (thrown-with-msg? IllegalArgumentException message form)
      #":capacity" (ch/channel {:capacity 0})
      #":capacity" (ch/channel {:capacity 1.5})
      #":comparator" (ch/channel {:comparator :least})
      #"Unknown option :size" (ch/channel {:size 1})
      #"must be a map" (ch/channel 3)
      #"nil" (ch/put! c nil)
      #"nil" (ch/offer! c nil)
      #"drain!" (ch/drain! c -1)
      #"take! must be a channel" (ch/take! [])
      #"capacity" (TxChannel. (int 0))
      #"itself" (.drainTo c c))
    (is (thrown? ClassCastException (ch/put! c "one")))
    (is (thrown? ClassCastException (ch/put! (ch/channel {:comparator <}) "one")))
    (is (= "#weft/channel {:size 1, :closed false}" (pr-str c) (.trim ^String (with-out-str (pprint/pprint c)))))
    (is (= [1] (doto (ArrayList.) (->> (.drainTo c)))))))

(deftest draining-into-a-channel-that-refuses-loses-nothing
  (let [^TxChannel from (holding {} [1 2])
        to (ch/channel {:capacity 1})]
    (is (thrown? IllegalStateException (.drainTo from to)))
    (is (= [[1 2] []] [(vec from) (vec to)]))
    (is (= [1 [2] [1]] [(.drainTo from to 1) (vec from) (vec to)]))))

(deftest removing-an-item-leaves-those-behind-it-alone
  (let [comparisons (atom 0)
        ^TxChannel c (holding {:comparator (fn [a b] (swap! comparisons inc) (compare a b))} (range 2000))]
    (reset! comparisons 0)
    (is (.remove c (Long/valueOf 2)))
    (is (< @comparisons 500)))
  (doseq [opts [{} {:comparator (fn [a b] (compare (quot a 10) (quot b 10)))}]
          unwanted [#{1} #{99} #{0 2 40 41 98} (set (range 1 100))]]
    (let [^TxChannel c (holding opts (range 100))]
      (.removeAll c unwanted)
      (ch/put! c 99)
      (is (= (concat (remove unwanted (range 100)) [99]) (ch/drain! c))))))
