(ns weft.undo.nested-test
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.comm :as comm]
   [weft.core :as w]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(def ^:private failure (ex-info "Planned." {}))

(defmacro ^:private failing
  "Runs body in a nested that then throws, and catches just that."
  [& body]
  `(try
     (w/nested ~@body (throw failure))
     (catch clojure.lang.ExceptionInfo e# (when-not (identical? failure e#) (throw e#)))))

(deftest an-exception-undoes-writes-commutes-sends-and-hooks
  (doseq [make [ref w/ref]]
    (let [[altered commuted] [(make []) (make [])]
          sent (agent [])
          hooks (atom [])
          change (fn [x]
                   (alter altered conj x)
                   (commute commuted conj x)
                   (send sent conj x)
                   (w/on-commit #(swap! hooks conj x)))]
      (w/dosync
        (change :before)
        (w/nested (change :kept) (failing (change :undone) (w/nested (change :undone-within))))
        (change :after))
      (await-for s/patience-ms sent)
      (is (= (repeat 4 [:before :kept :after]) (map deref [altered commuted sent hooks]))))))

(deftest outside-a-transaction-it-starts-one
  (let [r (w/ref 0)]
    (is (= 1 (w/nested (alter r inc))))
    (is (identical? failure (s/thrown (w/nested (alter r inc) (throw failure)))))
    (is (= 1 @r))))

(deftest the-reads-of-an-undone-body-count
  (let [[seen out] [(w/ref 0) (w/ref nil)]
        runs (atom 0)]
    (w/dosync
      (ref-set out (try (w/nested (throw (ex-info "" {:seen @seen}))) (catch Exception e (:seen (ex-data e)))))
      (when (s/first-time? runs) (s/elsewhere (w/dosync (alter seen inc)))))
    (is (= [1 2] [@out @runs])))
  (testing "for a retry"
    (let [gate (w/ref false)
          sleeper (s/spawn (w/dosync (try (w/nested (when-not @gate (throw failure)) :open)
                                          (catch Exception _ (w/retry)))))]
      (s/parked sleeper)
      (w/dosync (ref-set gate true))
      (is (= :open (s/result sleeper))))))

(deftest a-conflict-is-no-exception-to-catch
  (let [[a b] [(w/ref 0 :max-history 0) (w/ref 0 :max-history 0)]
        runs (atom 0)]
    (is (= [1 1] (w/dosync
                   (try
                     (w/nested (let [x @a]
                                 (when (s/first-time? runs) (s/elsewhere (w/dosync (alter a inc) (alter b inc))))
                                 [x (try @b (catch Throwable t (throw (ex-info "Wrapped." {} t))))]))
                     (catch Throwable _ :caught)))))))

(deftest it-undoes-tasks-and-futures
  (let [r (w/ref 0)]
    (w/dosync
      (failing @(w/fork (alter r + 1))
               (w/fork (alter r + 2))
               (w/submit (alter r + 4))
               (w/submit-with {:order :weak} (alter r + 8))))
    (is (zero? @r))
    (testing "but not a future from before it"
      (is (= 1 (w/dosync (w/submit (alter r inc)) (failing (alter r + 10)) @r))))
    (testing "and a join, which can be made again"
      (is (= 2 (w/dosync (let [task (w/fork (alter r inc))] (failing @task) @task @r)))))
    (testing "while a task that threw stays joined"
      (is (= 3 (w/dosync (let [task (w/fork (throw failure))] (failing @task) (alter r inc))))))))

(deftest a-published-write-cannot-be-undone
  (let [c (w/txcomm 0)
        q (comm/queue)]
    (doseq [write [#(alter c inc) #(comm/put! q 1) #(deref (w/fork (alter c inc)))]]
      (let [refusal (s/thrown (w/dosync (failing (write))))]
        (is (re-find #"communicator.*nested" (ex-message refusal)))
        (is (identical? failure (ex-cause refusal))))
      (is (identical? failure (s/thrown (w/dosync (w/nested (write) (throw failure)))))
          "an exception that ends the transaction undoes it all"))
    (is (zero? @c))
    (testing "unlike a read, or a write that its block has not yet shown"
      (is (= 1 (w/dosync (failing @c) (w/txcommatomic (failing (alter c + 10)) (alter c inc))))))))
