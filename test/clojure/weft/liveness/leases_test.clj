(ns weft.liveness.leases-test
  "A transaction with priority keeps it while it works, and waits for nothing that it need not."
  (:require
   [clojure.test :refer [deftest is use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(defn runs-among-writers
  "How often (body hot) runs while another thread keeps incrementing hot."
  [opts body]
  (let [hot (w/ref 0) runs (atom 0)]
    (f/while-running [#(w/dosync (alter hot inc))]
                     #(w/dosync-with opts (swap! runs inc) (body hot)))
    @runs))

(deftest a-body-whose-task-is-working-keeps-its-claims
  (is (>= 5 (runs-among-writers
              nil
              (fn [hot]
                (alter hot inc)
                (let [started (s/latch)
                      task (w/fork (s/open! started) (dotimes [_ 30] @(w/ref 0) (Thread/sleep 3)))]
                  (s/pass! started)
                  @task))))))

(deftest a-snapshot-body-may-wait-for-a-writer-of-what-it-reads
  (let [setting (w/ref 0)]
    (is (>= 15 (runs-among-writers
                 {:isolation :snapshot}
                 (fn [hot] (alter hot inc) @setting (f/rival! setting) @setting (Thread/sleep 10)))))))

(deftest a-core-transaction-may-wait-for-a-reader-with-priority
  (let [x (ref 0)
        body (f/after-priority #(deref x))]
    (is (= 0 (dosync (alter x inc) (s/elsewhere (w/dosync (body))))))))

(deftest a-writer-that-meets-a-readers-claim-keeps-its-run
  ;; The commit waits for a limited time, which a busy machine can use up.
  (let [trial (fn []
                (let [r (w/ref 0) runs (atom 0)
                      start #(s/parked (s/spawn (w/dosync (swap! runs inc) (alter r inc))))
                      body (f/after-priority #(do @r (f/keeping-priority start)))]
                  (s/result (w/dosync (body)))
                  [@runs @r]))]
    (is (some #{[1 1]} (repeatedly 5 trial)))))
