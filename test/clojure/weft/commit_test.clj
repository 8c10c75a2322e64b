(ns weft.commit-test
  "A few writes take the quick commit, and many writes with tasks share theirs with a worker. Each
  must leave to the full commit any ref that needs it, wherever that ref stands."
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f]
   [weft.stats :as stats]
   [weft.support :as s])
  (:import
   (weft.faults Residue)))

(use-fixtures :each s/deadline-fixture)

(def large 10000)

(def shapes
  "How many refs are written, the position of the odd one out, and whether there is a task."
  (concat (for [n [1 2 3 5 16 17]
                odd (range n)]
            [n odd false])
          (for [n [65 1024 1025]
                odd [0 40 (dec n)]]
            [n odd false])
          (for [odd [0 4999 5000 5001 7777 9999]]
            [large odd true])))

(defmacro with-each-shape
  "Runs body with `refs` all 0, `odd` one of them made by (make 0), and `prelude` to call first in
  the transaction. Then checks that nothing is left on the refs."
  [[refs odd prelude] make & body]
  `(doseq [[n# position# task?# :as shape#] shapes
           :let [~refs (mapv #(if (= % position#) (~make 0) (w/ref 0)) (range n#))
                 ~odd (~refs position#)
                 ~prelude #(when task?# (w/join (w/fork)))]]
     (testing shape#
       ~@body
       (is (= [] (into [] (mapcat #(Residue/on %)) ~refs))))))

(defn inc-all [refs]
  (run! #(alter % inc) refs))

(defn tally [refs]
  (frequencies (map deref refs)))

(deftest every-ref-is-stored
  (doseq [make [w/ref ref #(doto (w/ref %) (as-> r (dosync (ensure r))))]]
    (with-each-shape [refs _ prelude] make
      (w/dosync (prelude) (inc-all refs))
      (is (= {1 (count refs)} (tally refs))))))

(deftest a-watch-is-called
  (with-each-shape [refs odd prelude] w/ref
    (let [calls (atom [])]
      (add-watch odd :calls (fn [_ _ old new] (swap! calls conj [old new (tally refs)])))
      (w/dosync (prelude) (inc-all refs))
      (is (= [[0 1 {1 (count refs)}]] @calls)))))

(deftest user-code-runs-in-the-order-that-the-refs-were-made
  (f/with-each-ref ref
    (doseq [n [2 3 12 13]
            :let [calls (atom [])
                  note #(swap! calls conj %&)
                  refs (mapv (fn [i] (add-watch (ref 0 :validator (fn [_] (note :valid i))) :k (fn [& _] (note :watch i))))
                             (range n))]]
      (reset! calls [])
      (w/dosync (run! #(commute % inc) (reverse refs)))
      (is (= (for [step [:valid :watch] i (range n)] [step i]) @calls)))))

(deftest a-validator-rejects-all
  (with-each-shape [refs _ prelude] #(w/ref % :validator zero?)
    (is (thrown? IllegalStateException (w/dosync (prelude) (inc-all refs))))
    (is (= {0 (count refs)} (tally refs)))))

(deftest history-is-kept
  (with-each-shape [refs odd prelude] #(w/ref % :min-history 1)
    (w/dosync (prelude) (inc-all refs))
    (is (= 1 (ref-history-count odd)))))

(deftest a-commute-is-replayed
  (with-each-shape [refs odd prelude] w/ref
    (let [runs (atom 0)]
      (w/dosync
        (prelude)
        (run! #((if (identical? odd %) commute alter) % inc) refs)
        (when (s/first-time? runs) (f/rival! odd)))
      (is (= [1 2] [@runs @odd])))))

(deftest a-conflict-stores-nothing
  (doseq [isolation [:serializable :snapshot]]
    (with-each-shape [refs odd prelude] w/ref
      (let [runs (atom 0)]
        (w/dosync-with {:isolation isolation}
          (prelude)
          (inc-all refs)
          (when (s/first-time? runs) (f/rival! odd)))
        (is (= [2 2] [@runs @odd]))
        (is (every? #(= 1 @%) (remove #{odd} refs)))))))

(deftest a-claim-is-respected
  (with-each-shape [refs odd prelude] w/ref
    (let [runs (atom 0)
          rival (promise)
          waits? (fn [] (some #(= (:thread @rival) (:thread %)) (:waiting (stats/dump))))
          contend (fn []
                    (deliver rival (s/spawn (w/dosync (prelude) (inc-all refs))))
                    (s/wait-until #(or (waits?) (s/done? @rival))))
          body (f/after-priority #(let [seen @odd]
                                    (swap! runs inc)
                                    (f/keeping-priority contend)
                                    (ref-set odd (+ seen 100))))]
      (w/dosync (body))
      (s/result @rival)
      (is (= [1 101] [@runs @odd])))))

(deftest readers-never-see-half-of-a-shared-commit
  (let [refs (vec (repeatedly large #(w/ref 0 :max-history 0)))
        ends [(first refs) (refs (quot large 2)) (peek refs)]
        torn (atom [])
        look #(w/dosync (let [seen (mapv deref ends)]
                          (when-not (apply = seen) (swap! torn conj seen))))]
    (f/while-running [look]
                     #(dotimes [_ 50]
                        (w/dosync (w/pmap inc-all (partition 2500 refs)))))
    (is (= [] @torn))
    (is (= {50 large} (tally refs)))))

(deftest an-earlier-transactions-reads-count-only-if-repeated
  (let [[a b out] (repeatedly #(w/ref 0))
        runs-if-b-changes (fn [reads]
                            (let [runs (atom 0)]
                              (w/dosync @a @b)
                              (w/dosync
                                (run! deref reads)
                                (when (s/first-time? runs) (f/rival! b))
                                (ref-set out 1))
                              @runs))]
    (is (= [1 2 2] (map runs-if-b-changes [[a] [a b] [b]])))))

(deftest refs-made-by-weft-share-nothing
  (let [[a b] (repeatedly #(w/ref 0))]
    (doto a
      (add-watch :key list)
      (set-validator! number?)
      (reset-meta! {:name "a"})
      (ref-min-history 3))
    (dosync (alter a inc))
    (doseq [other [b (w/ref 0)]]
      (is (neg? (compare a other)))
      (is (= [0 0 nil nil 0]
             [@other (f/watch-count other) (get-validator other) (meta other)
              (ref-min-history other)])))))
