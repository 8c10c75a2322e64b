(ns weft.bindings-test
  "Tasks, loops and futures see dynamic bindings as they were at the fork, on whichever thread they run."
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(def ^:dynamic *level* 0)

(def starts
  {"a task" #(w/fork (%))
   "a subtask" #(w/fork @(w/fork (%)))
   "a loop in a task" #(w/fork (peek (w/pmap (fn [f] (f)) [list %])))
   "a strong future" #(w/submit (%))
   "a weak future" #(w/submit-with {:order :weak} (%))
   "a deferred future" #(w/submit-with {:order :weak :escape :defer} (%))})

(deftest a-later-set-is-not-seen
  (doseq [[label start] starts
          :let [changed (s/latch)]]
    (is (= [1 2] (binding [*level* 1]
                   (w/dosync (let [task (start #(do (s/pass! changed) *level*))]
                               (set! *level* 2)
                               (s/open! changed)
                               [@task *level*]))))
        label)))

(deftest an-earlier-set-is-seen
  (doseq [[label start] starts]
    (is (= [1 2 3] (binding [*level* 0]
                     (w/dosync (mapv deref (mapv #(do (set! *level* %) (start (fn [] *level*))) [1 2 3])))))
        label)))

(deftest a-strong-future-runs-again-with-the-bindings-of-its-submit
  (let [r (w/ref 0) has-read (s/latch)]
    (is (= [1 1] (w/dosync
                   (binding [*level* 1]
                     (w/submit (s/pass! has-read) (ref-set r 1))
                     (let [seen (s/latch)
                           future (w/submit (let [value @r] (s/open! seen) [value *level*]))]
                       (s/opens-within? seen 1000)
                       (set! *level* 2)
                       (s/open! has-read)
                       @future)))))))

(deftest a-weak-future-runs-again-with-the-bindings-of-its-submit
  (doseq [escape [:detach :defer]
          join-inside? [true false]
          :let [r (w/ref 0)]]
    (binding [*level* 1]
      (let [future (w/dosync
                     (let [future (w/submit-with {:order :weak :escape escape} [(alter r inc) *level*])]
                       (s/wait-until #(realized? future))
                       (set! *level* 2)
                       (alter r inc)
                       (when join-inside? @future)
                       future))]
        (is (= [2 1] @future) (str escape (when-not join-inside? ", escaped")))))))

(defn- try-to-set []
  (try (set! *level* 9) (catch IllegalStateException e (ex-message e))))

(def refusal
  "What clojure.core/future says."
  (binding [*level* 1] (s/result (s/start s/daemon (#'clojure.core/binding-conveyor-fn try-to-set)))))

(deftest setting-a-conveyed-binding-always-throws
  (is (re-find #"non-binding thread" refusal))
  (binding [*level* 1]
    (doseq [[label start] starts]
      (testing label
        (is (= #{refusal} (set (repeatedly 30 #(w/dosync @(start try-to-set)))))
            "joined at once, which may run it on the joiner's thread")
        (is (= refusal (w/dosync (let [task (start try-to-set)] (s/wait-until #(realized? task)) @task)))
            "on a worker")))
    (doseq [n [1 2 100]
            [place run] {"inside" #(w/dosync (%)) "outside" #(%)}]
      (is (= #{refusal} (set (run #(w/parallel-for [_ (range n)] (try-to-set)))))
          (str "a loop of " n " " place " a transaction")))
    (is (= 1 *level*))))

(deftest a-weak-future-that-runs-again-cannot-set-one-either
  (let [r (w/ref 0)]
    (binding [*level* 1]
      (is (= [refusal 1] (w/dosync (let [future (w/submit-with {:order :weak} (alter r inc) (try-to-set))]
                                     (s/wait-until #(realized? future))
                                     (alter r inc)
                                     [@future *level*])))))))

(deftest everyone-may-set-a-binding-of-their-own
  (doseq [[label start] starts]
    (is (= [9 3] (binding [*level* 1]
                   (w/dosync [@(start #(binding [*level* 2] (try-to-set))) (set! *level* 3)])))
        label)))
