(ns weft.task-lifecycle-test
  "How tasks start, are waited for and stop."
  (:require
   [clojure.pprint :as pprint]
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f]
   [weft.support :as s])
  (:import
   (java.util.concurrent ExecutionException Future TimeUnit TimeoutException)
   (weft TxTimeoutException)))

(use-fixtures :each s/deadline-fixture)

(deftest outside-a-transaction-fork-is-future
  (is (= (class (future)) (class (w/fork nil))))
  (is (= 1 (w/join (w/fork 1))))
  (is (thrown? ExecutionException @(w/fork (/ 0))))
  (is (thrown? ArithmeticException (w/join (w/fork (/ 0)))))
  (is (thrown-with-msg? IllegalArgumentException #"join.*nil" (w/join nil))))

(deftest an-unjoined-task-is-named-and-nothing-is-committed
  (doseq [forget [#(w/fork nil)
                  #(w/fork @(promise))
                  #(w/fork (/ 0))
                  #(deref (w/fork (w/fork nil)))
                  #(w/parallel-for [_ [1]] (w/fork nil))
                  #(let [task (w/fork nil)] (s/thrown @(w/fork @task (/ 0))))
                  #(let [task (w/fork (/ 0))] (s/thrown (w/parallel-for [_ [1]] @task)))
                  #(let [task (w/fork nil)] (w/or-else (do @task (w/retry)) nil))]
          :let [r (ref 0)]]
    (is (thrown-with-msg? IllegalStateException #"task_lifecycle_test.clj:\d+.* never joined"
                          (w/dosync (alter r inc) (forget))))
    (is (= 0 @r))))

(deftest a-task-cannot-be-joined-from-outside-its-transaction
  (let [outside? #(re-find #"outside its transaction" (str (s/thrown (w/join %))))
        task (w/dosync (let [task (w/fork 1)]
                         (is (s/elsewhere (outside? task)))
                         (is (s/elsewhere (w/dosync (outside? task))))
                         (doto task w/join)))]
    (is (outside? task))
    (is (w/dosync (outside? task)))
    (is (dosync (outside? task)))))

(deftest a-cycle-of-joins-throws
  (doseq [n [1 2 3]
          _ (range 10)]
    (is (thrown-with-msg? IllegalStateException #"cycle"
                          (w/dosync (let [all (promise)
                                          tasks (mapv #(w/fork @(@all (mod (inc %) n))) (range n))]
                                      (deliver all tasks)
                                      (run! deref tasks)))))))

(deftest every-task-runs-while-others-block
  (doseq [run [#(run! deref (mapv (fn [_] (w/fork (%))) (range 16)))
               #(w/parallel-for [_ (range 16)] (%))]
          :let [all (s/latch 16)]]
    (w/dosync (run #(s/meet! all)))
    (is (zero? (.getCount all))))
  (testing "or spin"
    (let [arrived (atom 0)]
      (w/dosync (w/parallel-for [_ (range 4)] (swap! arrived inc) (while (< @arrived 4) (Thread/yield))))
      (is (= 4 @arrived)))))

(defn fork-stubborn
  "Forks a task that runs (block) and a subtask that does too, and waits until both have started. The
  atom counts those that are running."
  [running block]
  (let [started (s/latch 2)
        run #(try (swap! running inc)
                  (s/open! started)
                  (block)
                  (finally
                    (let [end (+ (System/nanoTime) 5000000)] (while (< (System/nanoTime) end)))
                    (swap! running dec)))
        task (w/fork (w/fork (run)) (run))]
    (s/pass! started)
    task))

(deftest no-task-outlives-its-transaction
  (let [r (ref 0) running (atom 0)
        blocked #{#(deref (promise)) #(do (s/thrown @(promise)) @(promise))}]
    (doseq [block (conj blocked #(while true @r) #(while true (ref-set r 0)))]
      (testing "an exception"
        (is (thrown? ArithmeticException (w/dosync (fork-stubborn running block) (/ 0))))
        (is (zero? @running)))
      (testing "a timeout"
        (is (thrown? TxTimeoutException (w/dosync-with {:timeout-ms 30} @(fork-stubborn running block))))
        (is (zero? @running)))
      (testing "a conflict"
        (let [a (ref 0) b (ref 0) runs (atom 0)
              left-behind (s/with-grace 50 #(w/dosync
                                              (when (s/first-time? runs)
                                                (fork-stubborn running block)
                                                @a
                                                (f/rival! a b)
                                                @b)
                                              @running))]
          (is (= (if (blocked block) 2 0) left-behind))
          (is (zero? @running))))
      (is (not (Thread/interrupted))))))

(deftest a-root-waiting-for-a-doomed-task-runs-again
  (let [a (ref 0) b (ref 0) runs (atom 0)]
    (is (= 1 (w/dosync
               @a
               (when (s/first-time? runs) (f/rival! a b))
               (let [value (promise) task (w/fork (deliver value @b))]
                 @value
                 @@task))))
    (is (not (Thread/interrupted)))))

(deftest a-task-is-a-future
  (let [r (ref 0)]
    (w/dosync
      (let [go (s/latch)
            ^Future task (w/fork (s/pass! go) (alter r inc))
            ^Future failing (w/fork (/ 0))]
        (is (future? task))
        (is (not (realized? task)))
        (is (= :late (deref task 1 :late)))
        (is (thrown? TimeoutException (.get task 1 TimeUnit/MILLISECONDS)))
        (is (not (future-cancel task)))
        (s/open! go)
        (s/wait-until #(future-done? task))
        (doseq [show [str pr-str #(with-out-str (pprint/pprint [%]))]]
          (is (re-find #"task forked at" (show task))))
        (is (= 0 @r) "neither printing nor a wait that timed out has joined it")
        (is (= [1 1 1] [(deref task s/patience-ms :late) @r (.get task)]))
        (is (instance? ArithmeticException (ex-cause (s/thrown (.get failing)))))))))

(deftest workers-are-daemons
  (is (true? (w/dosync (let [task (w/fork (.isDaemon (Thread/currentThread)))]
                         (s/wait-until #(realized? task))
                         @task)))))
