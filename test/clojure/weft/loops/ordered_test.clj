(ns weft.loops.ordered-test
  "ordered-for, with its elements forced to run out of order. Random programs are in
  weft.futures.sequential-test."
  (:require
   [clojure.string :as str]
   [clojure.test :refer [deftest is use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f]
   [weft.stats :as stats]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(def ^:dynamic *level* 0)

(defn- last-first
  "An ordered loop over functions, in which the first waits until the last has had a run."
  [& fs]
  (let [has-run (s/latch) fs (vec fs)]
    (w/ordered-for [i (range (count fs))]
      (when (zero? i) (s/pass! has-run))
      (try ((fs i))
           (finally (when (= i (dec (count fs))) (s/open! has-run)))))))

(deftest the-bindings-are-those-of-for
  (is (= (for [x (range) :while (< x 6) :when (odd? x) [y] [[1] [2] [nil]] :let [z [x y]] :when (not= y 2)] z)
         (w/ordered-for [x (range) :while (< x 6) :when (odd? x) [y] [[1] [2] [nil]] :let [z [x y]] :when (not= y 2)] z)))
  (is (= [[] [nil] true] [(w/ordered-for [x nil] x) (w/ordered-for [_ [1]]) (vector? (w/ordered-for [x (range 99)] x))])))

(deftest bad-bindings-are-refused-by-name
  (doseq [bindings '[[] [x] (x xs) [:let [x 1]] [x xs :until y]]]
    (is (re-find #"ordered-for" (ex-message (ex-cause (s/thrown (macroexpand (list `w/ordered-for bindings 1)))))))))

(deftest only-an-element-that-read-too-early-runs-again
  (let [a (w/ref 0) b (w/ref 0) runs (atom [0 0 0 0])
        counted (fn [i f] #(do (swap! runs update i inc) (f)))
        read-early (s/latch)
        {:keys [result aborts hot-refs]}
        (stats/profile (last-first (counted 0 #(do (s/pass! read-early) (alter a inc)))
                                   (counted 1 #(alter b inc))
                                   (counted 2 #(let [seen @a] (s/open! read-early) seen))
                                   (counted 3 (constantly :free))))]
    (is (= [[1 1 1 :free] [1 1 2 1]] [result @runs]))
    (is (= [{:element-rerun 1} [a]] [aborts (map :ref hot-refs)]))))

(deftest an-exception-leaves-the-writes-before-it
  (let [log (w/ref []) hooks (atom []) failure (ex-info "fourth" {})
        step (fn [x] (alter log conj x) (w/on-commit #(swap! hooks conj x)))
        run (fn []
              (let [has-thrown (s/latch)]
                (w/ordered-for [x (range 1 9)]
                  (step x)
                  (case (long x)
                    1 (s/pass! has-thrown)
                    4 (do (s/open! has-thrown) (throw failure))
                    nil))))]
    (is (identical? failure (s/thrown (run))))
    (is (= [[] []] [@log @hooks]) "It ended the transaction that the loop had started.")
    (is (identical? failure (w/dosync (s/thrown (run)))))
    (is (= [[1 2 3] [1 2 3]] [@log @hooks]))))

(deftest what-comes-of-a-stale-read-does-not-count
  (doseq [[what act] {"an exception" #(throw (ex-info "stale" {}))
                      "a retry" w/retry
                      "an endless loop" nil}
          :let [ready (w/ref false) has-read (s/latch)]]
    (is (= [true :ready]
           (w/ordered-for [i [0 1]]
             (if (zero? i)
               (do (s/pass! has-read) (ref-set ready true))
               (do (while (not @ready) (s/open! has-read) (when act (act)))
                   :ready))))
        what)))

(deftest the-bindings-see-the-writes-of-earlier-elements
  (doseq [[what run] {:while #(w/ordered-for [i (range) :while (< @% 5)] (alter % inc) i)
                      :when #(w/ordered-for [i (range 100) :when (< @% 5)] (alter % inc) i)
                      :let #(w/ordered-for [_ (range 5) :let [seen @%] _ [1]] (alter % inc) seen)
                      :inner #(w/ordered-for [_ (range 5) seen [@%]] (alter % inc) seen)
                      :lazy #(w/ordered-for [seen (repeatedly 5 (fn [] @%))] (alter % inc) seen)
                      :own-seq #(w/dosync (let [xs (repeatedly 5 (fn [] (alter % inc)))]
                                            (w/ordered-for [x xs] (+ x (count xs) -6))))
                      :own-seq-by-interop #(w/dosync (let [xs (repeatedly 5 (fn [] (.alter ^clojure.lang.Ref % inc nil)))]
                                                       (w/ordered-for [x xs] (+ x (count xs) -6))))}
          :let [n (w/ref 0)]]
    (is (= [[0 1 2 3 4] 5] [(run n) @n]) what)))

(deftest an-exception-ends-the-bindings-and-does-not-break-them
  (let [n (w/ref 0) xs (map (fn [x _] @n x) (range 5) (range))]
    (is (= "2" (ex-message (w/dosync (s/thrown (w/ordered-for [x xs]
                                                 (alter n inc)
                                                 (when (= 2 x) (throw (ex-info "2" {})))))))))
    (is (= [2 (range 5)] [@n xs])))
  (let [n (w/ref 0)]
    (w/dosync (s/thrown (w/ordered-for [x (range) :while (< (/ 1 (- 3 x)) 9)] (alter n inc))))
    (is (= 3 @n) "The elements before an exception in the bindings have run."))
  (is (thrown? ArithmeticException (w/ordered-for [x (range)] (/ 1 (- 3 x))))))

(deftest a-lazy-value-is-realized-at-its-elements-turn
  (doseq [[kind put-off] f/lazy-kinds
          [how read] {"visibly" (fn [r] #(deref r))
                      "by interop" (fn [^clojure.lang.Ref r] #(.deref r))}
          :let [a (w/ref 0) realized (s/latch)]]
    (is (= [1 1] (w/dosync
                   (w/ordered-for [value [nil (put-off (read a))]]
                     (if value
                       (try (value) (finally (s/open! realized)))
                       (do (s/opens-within? realized 50) (ref-set a 1))))))
        (str kind " " how))))

(deftest a-lazy-value-that-reads-no-ref-costs-no-parallelism
  (doseq [[kind put-off] f/lazy-kinds]
    (is (= [1 7] (last-first (constantly 1) (put-off (constantly 7)))) kind)))

(deftest elements-get-the-bindings-and-cannot-set-them
  (binding [*level* 3]
    (is (= [3 3] (last-first (fn [] *level*) (fn [] *level*))))
    (is (thrown? IllegalStateException (w/ordered-for [_ [1]] (set! *level* 4))))))

(deftest tasks-and-futures-cross-the-borders-of-elements
  (let [n (w/ref 0)
        ahead #(peek (last-first (constantly nil) %))]
    (is (= [1 11 111 111]
           (w/dosync
             (let [outer (w/fork (alter n inc))]
               [(ahead #(try (w/join outer) (catch IllegalStateException _ :refused)))
                @(ahead #(w/fork (alter n + 10)))
                @(ahead #(w/submit (alter n + 100)))
                @n]))))))

(deftest an-element-uses-a-communicator-at-its-turn
  (let [c (w/txcomm 0)]
    (is (= [1 2] (last-first #(alter c inc) #(try (alter c inc) (catch IllegalStateException _ :refused)))))
    (is (= 2 @c))))

(deftest elements-in-one-chunk-conflict-one-by-one
  (let [n 4000 accounts (vec (repeatedly 300 #(w/ref 0))) total (w/ref 0)
        random (java.util.Random. s/seed)
        pairs (vec (repeatedly n #(vector (.nextInt random 300) (.nextInt random 300))))
        step (fn [read write [from to]]
               (let [value (hash [(read from) (read to) (reduce + (range 100))])]
                 (write to value)
                 value))
        model (object-array (repeat 300 0))]
    (is (= (mapv (partial step #(aget model %) #(aset model %1 %2)) pairs)
           (w/ordered-for [pair pairs]
             (commute total inc)
             (step #(deref (accounts %)) #(ref-set (accounts %1) %2) pair))))
    (is (= [n (vec model)] [@total (mapv deref accounts)]))))

(deftest many-elements-span-batches
  (let [counters (vec (repeatedly 1000 #(w/ref 0))) n 70000]
    (is (= (map #(inc (quot % 1000)) (range n))
           (w/ordered-for [i (range n)] (alter (counters (rem i 1000)) inc))))))

(deftest the-payments-example-runs
  (load-file "examples/payments.clj")
  (is (= ["bo to cy 50 bounced" "ada to bo 80 paid" "bo to cy 50 paid" "cy to ada 70 paid" "Turnover 200"]
         (str/split-lines (with-out-str ((resolve 'payments/-main)))))))
