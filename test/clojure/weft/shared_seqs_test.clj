(ns weft.shared-seqs-test
  "A lazy seq that outlives the code that is stopped inside it stays whole, or the caller is told."
  (:require
   [clojure.test :refer [deftest is use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(defn reads
  "A lazy seq of n reads of refs with no history. Before the last but one, it calls (before ref) once."
  [n before]
  (let [refs (apply list (repeatedly n #(w/ref 1 :max-history 0)))
        late (nth refs (- n 2))]
    (map #(do (when (identical? late %) (before late)) @%) refs)))

(deftest a-conflict-with-no-history-leaves-it-whole
  (doseq [n [5 5000]
          transact [(fn [a xs] (w/dosync (alter a inc) (count xs)))
                    (fn [a xs] (w/resumable (alter a inc) (count xs)))]
          :let [a (w/ref 0)]]
    (is (= n (transact a (reads n #(f/rival! a %)))))))

(def ^:dynamic *rows* nil)

(def ^:dynamic *other* nil)

(def rows nil)

(defn rows-by-call [] rows)

(def holder (w/ref nil))

(deftest it-stays-whole-however-the-body-reaches-it
  (doseq [n [5 5000]
          [way count-in]
          {"a var" (fn [a xs] (with-redefs [rows xs] (w/dosync (alter a inc) (count rows))))
           "a map in a var" (fn [a xs] (with-redefs [rows {:all xs}] (w/dosync (alter a inc) (count (:all rows)))))
           "an atom in a var" (fn [a xs] (with-redefs [rows (atom xs)] (w/dosync (alter a inc) (count @rows))))
           "a call" (fn [a xs] (with-redefs [rows xs] (w/resumable (alter a inc) (count (rows-by-call)))))
           "an inner function" (fn [a xs] (with-redefs [rows xs] (w/dosync (alter a inc) (#(count rows)))))
           "a task" (fn [a xs] (with-redefs [rows xs] (w/dosync (alter a inc) @(w/fork (count rows)))))
           "a binding" (fn [a xs] (binding [*rows* xs] (w/dosync (alter a inc) (count *rows*))))
           "a binding, under one of the body's own"
           (fn [a xs] (binding [*rows* xs] (w/dosync (alter a inc) (binding [*other* 1] (count *rows*)))))
           "a binding, under with-out-str"
           (fn [a xs] (binding [*rows* xs] (w/resumable (alter a inc) (parse-long (with-out-str (pr (count *rows*)))))))
           "a binding, under bound-fn"
           (fn [a xs] (binding [*rows* xs] (let [g (bound-fn [] (count *rows*))] (w/dosync (alter a inc) (g)))))
           "a binding that the body binds again"
           (fn [a xs] (binding [*rows* xs] (w/dosync (alter a inc) (binding [*rows* (map inc *rows*)] (count *rows*)))))
           "a binding, from a task"
           (fn [a xs] (binding [*rows* xs] (w/dosync (alter a inc) (binding [*other* 1] @(w/fork (count *rows*))))))
           "a binding that no code names"
           (fn [a xs] (binding [*rows* xs] (w/dosync (alter a inc) (count @(resolve `*rows*)))))
           "a REPL's last value" (fn [a xs] (binding [*1 xs] (w/dosync (alter a inc) (count *1))))
           "a local, inside another seq" (fn [a xs] (first (map (fn [_] (w/dosync (alter a inc) (count xs))) [1])))
           "a partial, inside a seq of another"
           (fn [a xs] (let [ys (map (partial + 1) xs)]
                        (first (map (partial (fn [_ _] (w/dosync (alter a inc) (count ys))) 0) [1]))))
           "the program's own wrapper, inside a seq of another"
           (fn [a xs] (let [logged (fn [g] (fn [x] (g x)))
                            ys (map (logged inc) xs)]
                        (first (map (logged (fn [_] (w/dosync (alter a inc) (count ys)))) [1]))))
           "a wrapped seq, inside another"
           (fn [a xs] (let [ys (mapcat #(lazy-seq %) [xs])]
                        (first (lazy-seq (map (fn [_] (w/dosync (alter a inc) (count ys))) [1])))))
           "a binding, as a REPL prints"
           (fn [a xs] (binding [*rows* xs *1 (map (fn [_] (w/dosync (alter a inc) (count *rows*))) [1])] (first *1)))
           "a ref" (fn [a xs] (w/dosync (ref-set holder xs)) (w/dosync (alter a inc) (count @holder)))
           "a map in a ref" (fn [a xs] (let [r (ref {:all xs})] (w/dosync (alter a inc) (count (:all @r)))))
           "a path" (fn [a xs] (let [r (w/ref {:all xs})] (w/dosync (alter a inc) (count (w/deref-in r [:all])))))}
          :let [a (w/ref 0)]]
    (is (= n (count-in a (reads n #(f/rival! a %)))) way)))

(deftest one-that-the-body-makes-never-sees-a-mix-of-commits
  (let [[a b] (repeatedly #(w/ref 0 :max-history 0)) runs (atom 0) seen (atom [])]
    (with-redefs [rows (map deref [a b])]
      (w/dosync
        (let [before @a]
          (when (and rows (s/first-time? runs)) (f/rival! a b))
          (dorun (map #(swap! seen conj [before @%]) [b])))))
    (is (= [[1 1]] @seen))))

(defn printing
  "Runs the transaction while a REPL's last value, the seq that `around` makes of it, is being realized."
  [around]
  (fn [make use] (binding [*1 (around (fn [_] (w/dosync (use (make)))))] (doall *1))))

(deftest nor-does-one-that-it-binds-or-one-inside-a-seq-that-is-bound
  (doseq [[way transact]
          {"binding" (fn [make use] (w/dosync (binding [*rows* (make)] (use *rows*))))
           "with-bindings" (fn [make use] (w/dosync (with-bindings {#'*rows* (make)} (use *rows*))))
           "for a task" (fn [make use] (w/dosync (binding [*rows* (make)] @(w/fork (use *rows*)))))
           "from Java" (fn [make use]
                         (w/dosync
                           (clojure.lang.Var/pushThreadBindings {#'*rows* (make)})
                           (try (use *rows*) (finally (clojure.lang.Var/popThreadBindings)))))
           "inside a seq in a var" (fn [make use]
                                     (with-redefs [rows (for [_ [1]] (w/dosync (when rows (use (make)))))] (doall rows)))
           "inside a seq in a ref" (fn [make use]
                                     (let [r (w/ref nil)]
                                       (w/dosync (ref-set r (map (fn [_] (w/dosync (when @r (use (make))))) (list 1))))
                                       (doall @r)))
           "as a REPL prints a map" (printing #(map % [1]))
           "a map of a partial" (printing #(map (comp identity (partial %)) [1]))
           "a seq in a seq" (printing #(lazy-seq (map % [1])))
           "a concat" (printing #(concat [] (map % [1])))
           "a filter" (printing #(filter (fn [n] (when (= 2 n) (% n))) (list 1 2)))}
          :let [[a b] (repeatedly #(w/ref 0 :max-history 0)) runs (atom 0) seen (atom [])]]
    (transact (fn [] (map #(let [value @%] (when (s/first-time? runs) (f/rival! a b)) value) (list a b)))
              #(swap! seen conj (vec %)))
    (is (= [[1 1]] @seen) way)))

(deftest a-stopped-task-leaves-whole-a-seq-that-the-body-goes-on-with
  (is (= 5 (w/dosync
             (let [[inside stopped] (repeatedly s/latch)
                   xs (reads 5 #(do (s/open! inside) (s/pass! stopped) (f/rival! %)))]
               (s/thrown @(w/fork (w/fork (count xs)) (s/pass! inside) (/ 0)))
               (s/open! stopped)
               (count xs))))))

(deftest an-early-read-leaves-it-whole
  (let [a (w/ref 0) go (s/latch) written (promise)
        xs (reads 5 (fn [_] (s/open! go) (s/wait-until #(realized? @written))))
        runs (atom 0)]
    (is (= 5 (w/dosync
               (let [first-run? (s/first-time? runs)]
                 (deliver written (w/submit (when first-run? (s/pass! go)) (ref-set a 1)))
                 @a
                 (count xs)))))
    (is (= 2 @runs))))

(deftest a-wait-that-outlasts-the-grace-is-not-interrupted-inside-it
  (let [runs (atom 0)
        xs (reads 5 (fn [_] @(future (Thread/sleep 150))))]
    (is (= 5 (s/with-grace 10 #(w/dosync
                                 (when (s/first-time? runs)
                                   (let [loser (w/fork (f/lose!))]
                                     (try (s/wait-until (fn [] (realized? loser))) (count xs) (finally @loser))))
                                 (count xs)))))))

(deftest one-that-a-conflict-cuts-short-in-a-parallel-loop-commits-nothing
  (let [out (w/ref nil)
        xs (reads 5 (fn [_] (w/pmap #(when % (f/lose!)) [true false])))]
    (is (thrown-with-msg? IllegalStateException #"lazy seq made outside"
                          (w/dosync (ref-set out (count xs)))))
    (is (nil? @out))))

(deftest futures-keep-their-order-however-a-seq-reaches-them
  (doseq [[way with-rows] {"a result" (fn [make use] (let [made (w/submit (make))] (use #(deref made))))
                           "a ref" (fn [make use] (let [r (w/ref nil)] (ref-set r (make)) (use #(deref r))))
                           "a var" (fn [make use] (with-redefs [rows (make)] (use (fn [] rows))))
                           "a call" (fn [make use] (with-redefs [rows (make)] (use rows-by-call)))
                           "a binding" (fn [make use] (binding [*rows* (make)] (use (fn [] *rows*))))}
          :let [a (w/ref 0) out (w/ref nil) done (s/latch)]]
    (w/dosync
      (with-rows #(map deref [a])
        (fn [rows]
          (w/submit (s/opens-within? done 100) (ref-set a 1))
          (w/submit (try (ref-set out (first (rows))) (finally (s/open! done))))
          nil)))
    (is (= 1 @out) way)))
