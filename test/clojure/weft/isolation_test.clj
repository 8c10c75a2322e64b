(ns weft.isolation-test
  "What a transaction sees of concurrent ones, of either engine."
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f :refer [with-each-engine with-each-ref]]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(defn skewed-sum
  "Two transactions both read a and b before either zeroes a different one."
  [ref opts read]
  (let [a (ref 1) b (ref 1) both-read (s/latch 2)]
    (run! s/result (mapv #(s/spawn (w/dosync-with opts
                                     (let [sum (+ (read a) (read b))]
                                       (s/meet! both-read)
                                       (when (= 2 sum) (ref-set % 0)))))
                         [a b]))
    (+ @a @b)))

(def core-turn (Object.))

(defmacro core-in-turn
  "A core transaction that races only with weft's. Core's commute would reach its retry limit behind
  a core alter whose thread is descheduled, with no help from weft."
  [& body]
  `(locking core-turn (dosync ~@body)))

(deftest write-skew-needs-snapshot-isolation-without-ensure
  (with-each-ref ref
    (is (= 1 (skewed-sum ref nil deref)))
    (is (= 1 (skewed-sum ref {:isolation :snapshot} ensure)))
    (is (= 0 (skewed-sum ref {:isolation :snapshot} deref)))))

(deftest which-changes-make-a-transaction-run-again
  (with-each-ref ref
    (with-each-engine rival
      (doseq [[use serializable snapshot] [[deref 2 1] [ensure 2 2] [#(alter % inc) 2 2]
                                           [#(ref-set % 5) 1 2] [#(commute % inc) 1 1]]
              [isolation attempts] {:serializable serializable :snapshot snapshot}
              place [#(%) #(deref (w/fork (%)))]
              :let [r (ref 0) other (ref 0) runs (atom 0)]]
        (w/dosync-with {:isolation isolation}
          (place #(use r))
          (alter other inc)
          (when (s/first-time? runs) (f/bump! rival r)))
        (is (= [attempts 1] [@runs @other]) (str isolation " " use))))))

(deftest a-commuted-value-is-provisional
  (with-each-ref ref
    (with-each-engine rival
      (let [r (ref 0)]
        (is (= [10 10] (w/dosync [(commute r + 10) (do (f/bump! rival r) @r)])))
        (is (= 11 @r))))))

(deftest a-doomed-attempt-never-sees-a-mix-of-states
  (with-each-ref ref
    (with-each-engine rival
      (doseq [isolation [:serializable :snapshot]
              place [#(%) #(deref (w/fork (%)))]
              :let [a (ref 0) b (ref 0) runs (atom 0) seen (atom [])]]
        (w/dosync-with {:isolation isolation}
          (let [x (place #(deref a))]
            (when (s/first-time? runs) (f/bump! rival a b))
            (place #(swap! seen conj [x @b]))))
        (is (= [[1 1]] @seen))))))

(deftest the-snapshot-moves-past-commits-that-touch-nothing-read
  (with-each-ref ref
    (with-each-engine rival
      (doseq [place [#(%) #(deref (w/fork (%))) #(first (w/pmap (fn [g] (g)) [%]))]
              :let [a (ref 0) b (ref 0) runs (atom 0)]]
        (is (= [1 2] (w/dosync
                       [(place #(alter a inc))
                        (do (when (s/first-time? runs) (f/bump! rival b))
                            (place #(alter b inc)))])))
        (is (= 1 @runs))))))

(deftest the-read-of-an-unjoined-task-holds-the-snapshot-back
  (with-each-ref ref
    (let [a (ref 0) b (ref 0) runs (atom 0) seen (atom [])]
      (w/dosync
        (let [x (promise)
              task (w/fork (deliver x @a))]
          @x
          (when (s/first-time? runs) (f/rival! a b))
          (swap! seen conj [@x @b])
          @task))
      (is (= [[1 1]] @seen)))))

(deftest history-serves-a-reader
  (with-each-ref ref
    (with-each-engine rival
      (doseq [place [#(%) #(deref (w/fork (%)))]
              :let [a (ref 0) b (ref 0 :min-history 3) runs (atom 0)]]
        (is (= [0 0] (w/dosync
                       [@a (do (when (s/first-time? runs) (dotimes [_ 3] (f/bump! rival a b)))
                               (place #(deref b)))])))
        (is (= 1 @runs))))))

(deftest a-write-after-a-read-from-history-commits-only-under-snapshot-isolation
  (with-each-ref ref
    (doseq [[isolation expected] {:serializable [1 2] :snapshot [0 1]}
            place [#(%) #(deref (w/fork (%)))]
            :let [a (ref 0) b (ref 0 :min-history 1) out (ref nil) runs (atom 0)]]
      (w/dosync-with {:isolation isolation}
        @a
        (when (s/first-time? runs) (f/rival! a b))
        (place #(ref-set out @b)))
      (is (= expected [@out @runs])))))

(deftest a-miss-makes-history-grow-up-to-its-maximum
  (with-each-ref ref
    (with-each-engine rival
      (doseq [[maximum attempts] {10 1 0 2}
              :let [a (ref 0) b (ref 0 :max-history maximum)
                    disturbed-read #(let [runs (atom 0)]
                                      (w/dosync @a (when (s/first-time? runs) (f/bump! rival a b)) @b)
                                      @runs)]]
        (is (= [2 attempts] [(disturbed-read) (disturbed-read)]))
        (is (= (min 1 maximum) (ref-history-count b)))))))

(defn- read-across-commits
  "Reads b after some commits to it and to a ref read before. Returns the value and the number of runs."
  [b commits]
  (let [a (w/ref 0) runs (atom 0)]
    [(w/dosync @a (when (s/first-time? runs) (dotimes [_ commits] (f/rival! a b))) @b) @runs]))

(deftest history-grows-by-one-for-each-miss-and-serves-the-right-value
  (with-each-ref ref
    (let [b (ref 0 :max-history 3)]
      (is (= [[3 2] [6 2] [9 2] [9 1] [12 1] [13 1] [19 2]]
             (mapv #(read-across-commits b %) [3 3 3 3 1 2 4])))
      (is (= 3 (ref-history-count b)))
      (.trimHistory ^clojure.lang.Ref b)
      (is (= 0 (ref-history-count b))))))

(deftest weft's-ref-keeps-its-history-only-while-readers-use-it
  (let [b (w/ref 0)
        commit #(dotimes [_ %] (w/dosync (alter b inc)))]
    (read-across-commits b 1)
    (dotimes [_ 5]
      (commit 3000)
      (is (= [@b 1] (read-across-commits b 1))))
    (commit 5000)
    (is (= 0 (ref-history-count b)))))

(deftest core-reads-history-that-weft-wrote
  (with-each-ref ref
    (let [r (ref 0 :min-history 2) runs (atom 0)]
      (is (= 0 (dosync (when (s/first-time? runs) (f/rival! r) (f/rival! r)) @r)))
      (is (= [1 2] [@runs @r])))))

(deftest weft-never-commits-over-what-a-core-transaction-holds
  (with-each-ref ref
    (doseq [[hold expected] {#(alter % + 10) 11 ensure 1}
            :let [r (ref 0) runs (atom 0) held (s/latch) contested (s/latch)
                  core (s/spawn (dosync (hold r) (s/open! held) (s/pass! contested) (s/elsewhere @r)))]]
      (s/pass! held)
      (w/dosync (when-not (s/first-time? runs) (s/open! contested)) (alter r inc))
      (is (= [0 expected] [(s/result core) @r])))))

(deftest money-is-conserved-among-all-kinds-of-transaction
  (with-each-ref ref
    (let [accounts (vec (repeatedly 6 #(ref 100)))
          torn (atom [])
          audit #(let [total (reduce + (map deref accounts))]
                   (when (not= 600 total) (swap! torn conj total)))
          move (fn [write] (write (rand-nth accounts) dec) (write (rand-nth accounts) inc))
          steps [#(w/dosync (audit) (move alter))
                 #(w/dosync (move commute))
                 #(w/dosync-with {:isolation :snapshot} (move alter) (audit))
                 #(w/dosync (w/pmap (fn [g] (g)) [audit (fn [] (move alter)) audit]))
                 #(w/dosync (audit))
                 #(core-in-turn (move alter) (audit))
                 #(core-in-turn (move commute))]]
      (run! s/result (mapv #(s/spawn (dotimes [_ (s/scaled 1500)] (%))) steps))
      (audit)
      (is (empty? @torn)))))

(deftest no-increment-is-lost-between-the-engines
  (with-each-ref ref
    (let [r (ref 0) n (s/scaled 5000)]
      (run! s/result (mapv #(s/spawn (dotimes [_ n] (%)))
                           [#(w/dosync (alter r inc)) #(w/dosync (commute r inc))
                            #(core-in-turn (alter r inc)) #(core-in-turn (commute r inc))]))
      (is (= (* 4 n) @r)))))

(deftest no-increment-is-lost-when-core-first-touches-a-weft-ref
  ;; That moves the ref's value to core's fields, here in a race with weft's commits and reads.
  (let [refs (vec (repeatedly (s/scaled 3000) #(w/ref 0)))
        arrivals (java.util.concurrent.atomic.AtomicLong.)
        in-step (fn [touch]
                  (s/spawn (mapv (fn [i r]
                                   (.incrementAndGet arrivals)
                                   (loop [spins 0]
                                     (when (and (< spins 2000) (< (.get arrivals) (* 2 (inc i))))
                                       (recur (inc spins))))
                                   (touch r))
                                 (range)
                                 refs)))
        seen (mapcat s/result [(in-step (fn [r] (dotimes [_ 4] (w/dosync (alter r inc))) @r))
                               (in-step (fn [r] (dosync (alter r inc))))])]
    (is (every? pos-int? seen))
    (is (= #{5} (set (map deref refs))))))
