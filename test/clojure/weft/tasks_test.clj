(ns weft.tasks-test
  "What tasks see, and how their changes merge."
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f :refer [with-each-ref]]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(def ^:dynamic *label* :root)

(defn finished [task]
  (s/wait-until #(realized? task))
  task)

(deftest a-task-sees-the-state-at-its-fork-and-hides-its-changes
  (with-each-ref ref
    (let [a (ref 0) b (ref 0) go (s/latch)]
      (w/dosync
        (ref-set a 1)
        (let [task (w/fork (s/pass! go) (ref-set b 5) [@a @b])]
          (ref-set a 2)
          (s/open! go)
          (finished task)
          (is (= [0 0] [@b @(w/fork @b)]))
          (is (= [1 5] (w/join task)))
          (is (= [2 5 0] [@a @b (s/elsewhere @b)]))))
      (is (= [2 5] [@a @b])))))

(deftest bindings-are-conveyed-from-the-fork
  (is (= [:forked [:loop] :joiner]
         (w/dosync (let [task (binding [*label* :forked] (w/fork @(w/fork *label*)))
                         loop (binding [*label* :loop] (w/parallel-for [_ [1]] *label*))]
                     (binding [*label* :joiner] [@task loop *label*]))))))

(deftest a-task-is-in-the-transaction
  (with-each-ref ref
    (let [r (ref 1)]
      (is (= 2 (w/dosync @(w/fork (commute r inc)) @r)))
      (is (= 2 (w/dosync @(w/fork (ensure r)))))
      (is (= 3 (w/dosync @(finished (w/fork (dosync (w/dosync (alter r inc))))) @r)))
      (is (thrown-with-msg? IllegalStateException #"I/O" (w/dosync @(finished (w/fork (io! 1))))))
      (is (nil? (w/dosync @(w/fork (ref-set r nil)) @r)))
      (is (nil? @r)))))

(deftest without-a-resolver-the-child-wins
  (with-each-ref ref
    (doseq [value [nil false 0]
            :let [r (ref 0)]]
      (w/dosync (let [task (w/fork (ref-set r value))] (ref-set r :parent) @task))
      (is (= value @r)))))

(deftest without-a-resolver-the-joiner-takes-what-the-child-ended-with
  (with-each-ref ref
    (doseq [value [:first nil false]]
      (testing "the child's last value came from a task that the joiner already has"
        (let [r (ref 0)]
          (w/dosync (let [a (w/fork (ref-set r value)) b (w/fork (ref-set r :overwritten) @a)] @a @b))
          (is (= value @r))))
      (testing "and the joiner has set the ref since"
        (let [r (ref 0)]
          (w/dosync (let [a (w/fork (ref-set r value)) b (w/fork (ref-set r :overwritten) @a)]
                      @a (ref-set r :root) @b))
          (is (= value @r)))))
    (testing "commutes go on top"
      (let [r (ref 0)]
        (is (= 30 (w/dosync (let [a (w/fork (ref-set r 3)) b (w/fork (ref-set r 5) @a (commute r * 10))]
                              @a @b @r))))
        (is (= 30 @r))))
    (testing "a joiner that lacks none of the sets keeps its own value"
      (let [r (ref 0) other (ref 0)]
        (w/dosync (let [a (w/fork (ref-set r 1)) b (w/fork (ref-set other 1) @a (commute r inc))]
                    @a (ref-set r 10) @b))
        (is (= [11 1] [@r @other]))))))

(deftest a-conflict-is-two-sets-whatever-the-values
  (doseq [[parent child expected] [[[:p] [:c] [:o :p :c]]
                                   [[:o] [:o] [:o :o :o]]
                                   [[nil] [false] [:o nil false]]
                                   [[:p :o] [:c :d] [:o :o :d]]
                                   [[] [:c] :c]
                                   [[:p] [] :p]]
          written-before? [false true]
          :let [r (w/ref (if written-before? :committed :o) :resolve vector)]]
    (w/dosync
      (when written-before? (ref-set r :o))
      (let [task (w/fork @r (run! #(ref-set r %) child))]
        (run! #(ref-set r %) parent)
        @task))
    (is (= expected @r))))

(deftest a-resolver-may-give-nil-or-false
  (doseq [value [nil false]
          :let [r (w/ref 0 :resolve (constantly value))]]
    (w/dosync (w/pmap #(ref-set r %) [1 2]))
    (is (= value @r))))

(deftest a-resolver-that-throws-or-writes-merges-nothing
  (let [other (w/ref 0)]
    (doseq [[resolve error] {(fn [& _] (/ 0)) ArithmeticException
                             (fn [& _] (alter other inc)) IllegalStateException}
            :let [r (w/ref 0 :resolve resolve)]]
      (is (= [error 0 0] (w/dosync [(class (s/thrown (w/pmap #(do (alter other inc) (ref-set r %)) [1 2])))
                                    @r
                                    @other]))))))

(deftest every-change-arrives-once
  (let [r (w/ref 0 :resolve f/sum) commuted (ref 0) sent (agent 0) hooked (atom 0)
        add (fn [n] (alter r + n) (commute commuted + n) (send sent + n) (w/on-commit #(swap! hooked + n)))
        totals (fn [] (await sent) [@r @commuted @sent @hooked])]
    (testing "by two routes, and joined twice"
      (w/dosync (let [a (w/fork (add 1)) b (w/fork @a)] @a @b @a))
      (is (= [1 1 1 1] (totals))))
    (testing "when joins cross"
      (w/dosync (let [a (w/fork (add 1))
                      b (w/fork (add 10))
                      c (w/fork (add 100) @a @b)
                      d (w/fork (add 1000) @b @a)]
                  @c @d))
      (is (= [1112 1112 1112 1112] (totals))))))

(deftest lacking-changes-are-applied-with-their-own-originals
  (let [r (w/ref :start :resolve vector)]
    (w/dosync (let [a (w/fork (ref-set r :a))
                    b (w/fork @a (ref-set r :b))]
                @a
                (ref-set r :root)
                @b))
    (is (= [:a :root :b] @r))))

(deftest commutes-go-on-top-of-the-merged-value
  (doseq [order [identity reverse]
          :let [r (w/ref 1 :resolve f/sum)]]
    (w/dosync (run! deref (order [(w/fork (commute r * 10)) (w/fork (alter r + 1)) (w/fork (alter r + 2))])))
    (is (= 40 @r))))

(deftest a-task-may-be-joined-by-other-than-its-parent
  (let [r (w/ref 0 :resolve f/sum)]
    (testing "a grandchild, which brings what its parent had done before the fork"
      (w/dosync (let [handle (promise)
                      child (w/fork (alter r + 1) (deliver handle (w/fork (alter r + 10))) (alter r + 100))]
                  @@handle
                  (is (= 11 @r))
                  @child)))
    (is (= 111 @r))
    (testing "a younger sibling"
      (w/dosync (let [handle (promise) elder (w/fork @@handle)]
                  (alter r + 1000)
                  (deliver handle (w/fork (alter r + 10000)))
                  @elder)))
    (is (= 11111 @r))))

(deftest a-failed-task-leaves-only-its-exception-and-its-reads
  (with-each-ref ref
    (let [seen (ref 0) r (ref 0) out (ref 0) runs (atom 0) hooks (atom 0) failure (Exception.)]
      (w/dosync
        (let [task (w/fork
                     @seen
                     (alter r inc)
                     (w/on-commit #(swap! hooks inc))
                     @(w/fork (alter r inc))
                     (w/fork (alter r inc) @(promise))
                     (throw failure))]
          (is (identical? failure (s/thrown (w/join task))))
          (is (identical? failure (s/thrown @task)))
          (alter out inc)
          (when (s/first-time? runs) (f/rival! seen))))
      (is (= [0 0 1 2] [@r @hooks @out @runs])))))

(deftest any-exception-of-a-task-arrives-as-it-is
  (doseq [failure [(java.io.IOException.) (Error.) (InterruptedException.)]]
    (is (identical? failure (s/thrown (w/dosync @(w/fork (throw failure))))))
    (is (not (Thread/interrupted)))))

(deftest parallel-for-is-for
  (doseq [run [#(%) #(w/dosync (%))]]
    (let [result (run #(w/parallel-for [x (range) :while (< x 6) :when (odd? x) :let [y (* x x)] z [:a :b]]
                         [y z]))]
      (is (vector? result))
      (is (= [[1 :a] [1 :b] [9 :a] [9 :b] [25 :a] [25 :b]] result)))
    (is (= [[] [nil] [4 6]] (run #(vector (w/pmap inc nil) (w/pmap identity [nil]) (w/pmap + [1 2] [3 4 5])))))))

(deftest elements-start-from-one-state-and-merge-in-order
  (let [r (w/ref [] :resolve (fn [original parent child] (into parent (subvec child (count original)))))]
    (is (= (map #(vector :before %) (range 200))
           (w/dosync (alter r conj :before) (w/parallel-for [i (range 200)] (alter r conj i)))))
    (is (= (cons :before (range 200)) @r))))

(deftest a-loop-throws-the-first-failure-in-order-and-merges-nothing
  (doseq [run [#(%) #(w/dosync (%))]
          :let [later-failed (s/latch)]]
    (is (thrown-with-msg? Exception #"^first$"
                          (run (fn [] (w/pmap #(%) [list
                                                    #(do (s/pass! later-failed) (throw (Exception. "first")))
                                                    #(try (throw (Exception. "later"))
                                                          (finally (s/open! later-failed)))]))))))
  (let [r (ref 0)]
    (w/dosync (s/thrown (w/parallel-for [n [1 2 0 3]] (ref-set r (/ 6 n)))))
    (is (= 0 @r))))

(deftest large-programs-finish
  (let [r (w/ref 0 :resolve f/sum) refs (vec (repeatedly 20000 #(w/ref 0)))]
    (testing "rounds of write, fork, join"
      (w/dosync (doseq [own refs] (alter own inc) @(w/fork (alter r + @own))))
      (is (= 20000 @r)))
    (testing "a chain of joins"
      (w/dosync @(reduce (fn [earlier _] (w/fork @earlier (alter r inc))) (w/fork nil) (range 2000)))
      (is (= 22000 @r)))
    (testing "deep forks"
      (w/dosync ((fn dive [n] (when (pos? n) (alter r inc) @(w/fork (dive (dec n))))) 5000))
      (is (= 27000 @r)))))

(deftest a-lone-task-is-merged-once-whoever-joins-it-later
  (let [total (w/ref 0 :resolve f/sum)]
    (w/dosync
      (let [a (w/fork (alter total + 1))]
        (w/join a)
        (w/join (w/fork (alter total + 10) (w/join a)))
        (w/parallel-for [n [100 1000]] (w/join a) (alter total + n))
        (w/join a)))
    (is (= 1111 @total))))

(deftest a-lone-task-whose-join-was-undone-must-be-joined-again
  (let [r (w/ref 0)
        undo-join #(doto (w/fork (alter r inc))
                     (as-> task (w/or-else (do (w/join task) (w/retry)) nil)))]
    (is (thrown-with-msg? IllegalStateException #"never joined" (w/dosync (undo-join))))
    (w/dosync (w/join (undo-join)))
    (is (= 1 @r))))

(deftest a-lone-task-is-dropped-with-its-alternative
  (let [r (w/ref 0)
        leaked (atom nil)]
    (is (thrown-with-msg? IllegalStateException #"was dropped"
                          (w/dosync
                            (w/or-else (do (w/join (reset! leaked (w/fork (alter r inc)))) (w/retry)) nil)
                            (w/join @leaked))))))
