(ns weft.dump-test
  "The dump of who is waiting for what."
  (:require
   [clojure.test :refer [deftest is use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f]
   [weft.stats :as stats]
   [weft.support :as s])
  (:import
   (weft TxDump)))

(use-fixtures :each s/deadline-fixture)

(defn entry
  "What a part of the dump says of a thread."
  [part thread]
  (first (filter #(= thread (:thread %)) (part (stats/dump)))))

(defn waiting [handle]
  (s/wait-until #(entry :waiting (:thread handle))))

(deftest a-sleeper-shows-its-name-and-its-refs-until-it-wakes
  (let [jobs (w/ref nil :meta {:name "jobs"})
        sleeper (s/spawn (w/dosync-with {:name :worker} (or @jobs (w/retry))))]
    (is (= {:name :worker :for "a change to ref jobs" :refs [jobs]}
           (select-keys (waiting sleeper) [:name :for :refs])))
    (s/wait-until #(re-find #"\(:worker\) has waited \d+ ms for a change to ref jobs" (str (TxDump/take))))
    (w/dosync (ref-set jobs 1))
    (s/result sleeper)
    (is (nil? (entry :waiting (:thread sleeper))))))

(deftest a-cooperator-shows-the-communicator-that-nobody-writes
  (let [reply (w/txcomm nil)
        client (s/spawn (w/txcommatomic (or @reply (w/retry))))]
    (is (= [reply] (:refs (waiting client))))
    (w/dosync (ref-set reply 1))
    (s/result client)))

(deftest a-joiner-shows-where-its-task-was-forked
  (let [started (s/latch) go (s/latch)
        joiner (s/spawn (w/dosync (let [task (w/fork (s/open! started) (s/pass! go))]
                                    (s/pass! started)
                                    @task)))]
    (is (re-find #"the task forked at .*dump_test.clj" (:for (waiting joiner))))
    (s/open! go)
    (s/result joiner)))

(deftest priority-shows-its-holder-and-those-that-it-holds-up
  (let [r (w/ref 0 :meta {:name "hot"})
        holder (Thread/currentThread)
        look (fn []
               (let [writer (s/spawn (w/dosync (commute r inc)))]
                 [writer (:for (waiting writer)) (:name (entry :priority holder))]))
        body (f/after-priority #(do (alter r inc) (f/keeping-priority look)))
        [writer reason name] (w/dosync-with {:name "slow"} (body))]
    (s/result writer)
    (is (= ["another transaction's claim on ref hot" "slow"] [reason name]))
    (is (nil? (entry :priority holder)))))
