(ns weft.keys.tasks-test
  "Paths within one transaction: tasks merge by them, and futures conflict by them."
  (:require
   [clojure.test :refer [are deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(defn- sum [_path original parent child]
  (+ (or parent 0) (- (or child 0) (or original 0))))

(defn- merged
  "The ref's value after a task and its joiner have each done their part."
  [r parent child]
  (w/dosync
    (let [task (w/fork (child r))]
      (parent r)
      (w/join task)))
  @r)

(deftest tasks-merge-by-path
  (are [expected parent child] (= expected (merged (w/ref {:a {:n 1} :b 1}) (fn [r] parent) (fn [r] child)))
    {:a {:n 2} :b 2} (w/alter-in r [:a :n] inc) (w/alter-in r [:b] inc)
    {:a {:n 1 :m 5}} (w/remove-in r [:b]) (w/ref-set-in r [:a :m] 5)
    {:a {:n 1} :b 7} (w/ref-set-in r [:b] 5) (w/ref-set-in r [:b] 7)
    {:a {:n 2} :b 1} (w/ref-set-in r [:a] :no-map) (w/alter-in r [:a :n] inc)
    {:a {:n 1} :b 20} (commute r update :b * 10) (w/alter-in r [:b] inc)
    {:a {:n 1} :b 20} (w/alter-in r [:b] inc) (commute r update :b * 10)
    ;; Where one side sets the whole ref, the task's whole value wins.
    {:a {:n 1} :b 2} (alter r dissoc :a) (w/alter-in r [:b] inc)
    {:b 1} (w/alter-in r [:b] inc) (alter r dissoc :a)))

(deftest a-set-before-the-fork-does-not-stop-them
  (let [r (w/ref nil)]
    (w/dosync
      (ref-set r {:first true})
      (w/parallel-for [k (range 3)] (w/ref-set-in r [k] k)))
    (is (= {:first true 0 0 1 1 2 2} @r))))

(deftest the-whole-resolver-gets-whole-values
  (is (= [{:a 1} {:a 2} {}]
         (merged (w/ref {:a 1} :resolve vector :resolve-in sum) #(w/alter-in % [:a] inc) #(ref-set % {})))))

(deftest resolve-in-decides-a-path-that-both-set
  (are [expected parent child] (= expected (merged (w/ref {:a 1} :resolve-in vector) (fn [r] parent) (fn [r] child)))
    {:a [[:a] 1 2 3]} (w/ref-set-in r [:a] 2) (dotimes [_ 2] (w/alter-in r [:a] inc))
    {:a [[:a] 1 1 1]} (w/ref-set-in r [:a] 1) (w/ref-set-in r [:a] 1)
    {:a [[:a] 1 nil 3]} (w/remove-in r [:a]) (w/ref-set-in r [:a] 3)
    {:a 1 :b [[:b] nil 2 3]} (w/ref-set-in r [:b] 2) (w/ref-set-in r [:b] 3)
    {:a 2 :b 3} (w/ref-set-in r [:a] 2) (w/ref-set-in r [:b] 3)
    {} (w/remove-in r [:a]) (w/remove-in r [:a]))
  (is (= {} (merged (w/ref {:a 1} :resolve-in (constantly nil)) #(w/remove-in % [:a]) #(w/alter-in % [:a] inc)))))

(deftest a-resolver-that-throws-merges-nothing
  (let [r (w/ref {} :resolve-in (fn [& _] (throw (ArithmeticException.))))]
    (w/dosync
      (is (thrown? ArithmeticException (w/parallel-for [k [:a :b :a]] (w/ref-set-in r [k] 1))))
      (w/ref-set-in r [:c] 2))
    (is (= {:c 2} @r))))

(deftest many-tasks-count-into-one-map
  (let [r (w/ref {} :resolve-in sum)
        ks (map #(mod (* % %) 211) (range 2000))]
    (w/dosync (w/parallel-for [k ks] (w/alter-in r [:counts k] (fnil inc 0))))
    (is (= {:counts (frequencies ks)} @r))))

(deftest a-merge-depends-only-on-its-paths
  (let [r (w/ref {:n 0} :resolve-in sum)
        runs (atom 0)]
    (w/dosync
      (w/parallel-for [_ (range 20)] (w/alter-in r [:n] inc))
      (when (s/first-time? runs) (s/elsewhere (w/dosync (w/ref-set-in r [:other] 1)))))
    (is (= [1 {:n 20 :other 1}] [@runs @r]))))

(deftest crossing-joins-apply-each-change-once
  (are [expected r] (= expected
                       (let [ref r]
                         (w/dosync
                           (let [one (w/fork (w/alter-in ref [:n] + 1))
                                 two (w/fork (w/alter-in ref [:n] + 10) (w/join one))]
                             (w/join one)
                             (w/join two)
                             (w/deref-in ref [:n])))))
    11 (w/ref {:n 0} :resolve-in sum)
    1 (w/ref {:n 0})))

(defn- overlapped
  "Runs a future that waits for its continuation. Returns the runs of the body and of the future, and
  the ref's value."
  [order future continuation]
  (let [r (w/ref {:a 0 :b 0})
        body-runs (atom 0)
        future-runs (atom 0)
        [started continued] [(s/latch) (s/latch)]]
    (w/dosync
      (let [first? (s/first-time? body-runs)
            f (w/submit-with {:order order}
                (swap! future-runs inc)
                (future r)
                (s/open! started)
                (when first? (s/pass! continued)))]
        (s/pass! started)
        (continuation r)
        (s/open! continued)
        (w/join f)))
    [@body-runs @future-runs @r]))

(deftest futures-conflict-by-path
  (are [expected order future continuation] (= expected (overlapped order (fn [r] future) (fn [r] continuation)))
    [1 1 {:a 1 :b 1}] :strong (w/alter-in r [:a] inc) (w/alter-in r [:b] inc)
    [1 1 {:a 1 :b 1}] :weak (w/alter-in r [:a] inc) (w/alter-in r [:b] inc)
    [1 1 {:a 1 :b 0 :c 3}] :strong (w/alter-in r [:a] inc) (do (w/ref-set-in r [:c] 0) (w/ref-set-in r [:c] (w/view r count)))
    [2 2 {:a 10 :b 0}] :strong (w/alter-in r [:a] inc) (w/alter-in r [:a] * 10)
    [1 2 {:a 11 :b 0}] :weak (w/alter-in r [:a] inc) (w/ref-set-in r [:a] 10)
    [2 2 {:a 0 :b 3 :c 1}] :strong (w/ref-set-in r [:c] 1) (w/ref-set-in r [:b] (w/view r count))))

(deftest the-elements-of-an-ordered-loop-conflict-by-path
  (let [run (fn [second-key]
              (let [r (w/ref {:a 0 :b 0})
                    runs (atom 0)
                    ahead (s/latch)]
                (w/ordered-for [position [0 1]]
                  (if (zero? position)
                    (do (s/pass! ahead) (w/alter-in r [:a] inc))
                    (do (swap! runs inc) (w/alter-in r [second-key] #(+ 5 (* 10 %))) (s/open! ahead))))
                [@runs @r]))]
    (is (= [1 {:a 1 :b 5}] (run :b)))
    (is (= [2 {:a 15 :b 0}] (run :a)))))

(deftest a-long-ordered-loop-gives-the-sequential-result
  (let [r (w/ref (sorted-map))
        step (fn [m i] (let [k (mod (* i i) 61)]
                         (if (zero? (mod i 7)) (dissoc m k) (update m k (fnil + 0) (count m)))))]
    (w/ordered-for [i (range 1000) :let [k (mod (* i i) 61)]]
      (if (zero? (mod i 7)) (w/remove-in r [k]) (w/alter-in r [k] (fnil + 0) (w/view r count))))
    (is (= (reduce step {} (range 1000)) @r))))

(deftest a-continuation-sees-a-joined-futures-paths-while-others-run
  (let [r (w/ref {})
        runs (atom 0)
        [written read] [(s/latch) (s/latch)]]
    (w/dosync
      (swap! runs inc)
      (let [one (w/submit (s/pass! written) (w/ref-set-in r [:a] 1))]
        (w/submit (s/pass! read))
        (w/ref-set-in r [:b] 2)
        (s/open! written)
        (w/join one)
        (w/ref-set-in r [:c] (w/deref-in r [:a]))
        (s/open! read)))
    (is (= [1 {:a 1 :b 2 :c 1}] [@runs @r]))))

(deftest a-view-is-validated-with-the-writes-that-really-came-before-it
  (testing "the future's write changes the count only once the rival has committed"
    (let [r (w/ref {:a 0})
          runs (atom 0)
          viewed (s/latch)]
      (is (= 2 (w/dosync
                 (let [first? (s/first-time? runs)
                       f (w/submit (s/pass! viewed) (w/ref-set-in r [:a] 1))
                       n (w/view r count)]
                   (s/open! viewed)
                   (w/join f)
                   (when first? (s/elsewhere (w/dosync (ref-set r {:b 0}))))
                   n)))))))

(deftest a-sorted-maps-comparator-says-which-paths-are-the-same
  (let [r (w/ref {:counts (sorted-map-by String/CASE_INSENSITIVE_ORDER "a" 0 "b" 0)}
                 :resolve-in (fn [_ original parent child] (+ parent (- child original))))]
    (w/dosync (w/parallel-for [k ["a" "A" "b" "a"]] (w/alter-in r [:counts k] inc)))
    (is (= [["a" 3] ["b" 1]] (seq (:counts @r))))))
