(ns weft.blocking-test
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f :refer [with-each-engine with-each-ref]]
   [weft.support :as s])
  (:import
   (weft TxInterruptedException TxTimeoutException)))

(use-fixtures :each s/deadline-fixture)

(defn positive [r]
  (if (pos? @r) @r (w/retry)))

(defn woken-by
  "The value of a transaction f that sleeps until (rival) increments r."
  ([r f]
   (woken-by #(w/dosync (%)) r f))
  ([rival r f]
   (let [waiter (f/asleep (s/spawn (w/dosync (f))) r)]
     (f/bump! rival r)
     (s/result waiter))))

(deftest retry-sleeps-until-a-ref-that-it-read-changes
  (with-each-ref ref
    (with-each-engine rival
      (doseq [isolation [:serializable :snapshot]
              :let [r (ref 0) out (ref 0) unrelated (ref 0) runs (atom 0)
                    waiter (s/spawn (w/dosync-with {:isolation isolation}
                                      (swap! runs inc)
                                      (ref-set out 7)
                                      (positive r)))]]
        (f/asleep waiter r)
        (f/bump! rival unrelated out)
        (is (= 1 @out))
        (f/bump! rival r)
        (is (= [1 2 7 0] [(s/result waiter) @runs @out (f/watch-count r)]))))))

(deftest a-change-just-before-the-sleep-is-not-missed
  (with-each-ref ref
    (with-each-engine rival
      (let [r (ref 0)]
        (is (= 1 (w/dosync (when (zero? @r) (f/bump! rival r) (w/retry)) @r)))))))

(deftest a-waiter-wakes-though-a-watch-throws-in-core
  (with-each-ref ref
    (let [r (ref 0) waiter (f/asleep (s/spawn (w/dosync (positive r))) r)]
      (dotimes [i 50] (add-watch r i (fn [& _] (/ 0))))
      (is (thrown? ArithmeticException (dosync (alter r inc))))
      (is (= 1 (s/result waiter))))))

(deftest any-of-many-reads-wakes-and-none-keeps-a-watch
  (let [refs (vec (repeatedly 500 #(w/ref 0)))]
    (is (= 1 (woken-by (refs 321) (fn [] (or (some #(#{1} @%) refs) (w/retry))))))
    (is (every? zero? (map f/watch-count refs)))))

(deftest retry-with-nothing-read-throws
  (let [r (ref 0)]
    (doseq [body [w/retry #(do (ref-set r 1) @r (w/retry)) #(w/or-else) #(deref (w/fork (w/retry)))]]
      (is (thrown-with-msg? IllegalStateException #"read no ref" (w/dosync (body)))))
    (is (= 0 @r))))

(deftest retry-works-wherever-it-is-called
  (with-each-ref ref
    (doseq [[place body] {"alter" (fn [r] (alter r #(if (pos? %) % (w/retry))))
                          "after ensure" #(if (pos? (ensure %)) 1 (w/retry))
                          "after commute" #(if (pos? (commute % identity)) 1 (w/retry))
                          "core dosync" #(dosync (positive %))
                          "catch" #(try (positive %) (catch Throwable _ :swallowed))
                          "wrap" #(try (positive %) (catch Throwable t (throw (ex-info "" {} t))))
                          "task" #(deref (w/fork (positive %)))
                          "subtask" #(deref (w/fork @(w/fork (positive %))))
                          "loop" #(second (w/pmap positive [(ref 1) %]))}
            :let [r (ref 0)]]
      (is (= 1 (woken-by r #(body r))) place))))

(deftest or-else-takes-the-first-alternative-that-does-not-retry
  (is (nil? (w/dosync (w/or-else (w/retry) nil (/ 0)))))
  (is (= 2 (w/dosync (w/or-else (w/or-else (w/retry) (w/retry)) (w/or-else (w/retry) 2) 3))))
  (is (= 2 (w/dosync (w/or-else (try (w/retry) (catch Throwable _ 1)) 2))))
  (is (thrown? ArithmeticException (w/dosync (w/or-else (/ 0) 2)))))

(deftest or-else-undoes-just-the-abandoned-alternative
  (with-each-ref ref
    (let [kept (ref 0) undone (ref 0) commuted (ref 0) a (agent []) hooks (atom [])
          effects (fn [label] (send a conj label) (w/on-commit #(swap! hooks conj label)))]
      (is (= [1 0 5]
             (w/dosync
               (alter kept inc)
               (effects :before)
               (w/or-else (do (alter kept + 10) (alter undone inc) (commute commuted inc)
                              (effects :abandoned) (w/retry))
                          (do (effects :taken) [@kept @undone (ref-set commuted 5)])))))
      (await a)
      (is (= [1 0 5] [@kept @undone @commuted]))
      (is (= [:before :taken] @a @hooks)))))

(deftest a-read-of-any-alternative-wakes
  (with-each-ref ref
    (doseq [i [0 1]
            :let [refs [(ref 0) (ref 0)]]]
      (is (= [i 1] (woken-by (refs i) #(w/or-else [0 (positive (refs 0))] [1 (positive (refs 1))])))))))

(deftest the-reads-of-an-abandoned-alternative-are-validated
  (with-each-ref ref
    (let [r (ref 0) out (ref nil) runs (atom 0)]
      (w/dosync
        (ref-set out (w/or-else (positive r) :none))
        (when (s/first-time? runs) (f/rival! r)))
      (is (= 1 @out)))))

(deftest a-retry-in-a-task-takes-effect-at-the-join
  (let [r (w/ref 0 :resolve f/sum)]
    (is (= :second (w/dosync (let [task (w/fork (alter r inc) (w/retry))]
                               (s/wait-until #(realized? task))
                               (alter r + 10)
                               (w/or-else @task :second)))))
    (is (= 10 @r))))

(deftest an-abandoned-alternative-stops-its-tasks-and-undoes-its-joins
  (let [r (w/ref 0 :resolve f/sum) started (s/latch) stopped (atom false)]
    (w/dosync
      (let [earlier (w/fork (alter r inc))]
        (w/or-else (do @earlier
                       @(w/fork (alter r + 10))
                       (w/fork (try (s/open! started) (while true @r) (finally (reset! stopped true))))
                       (s/pass! started)
                       (w/retry))
                   (is (= [0 true] [@r @stopped])))
        @earlier))
    (is (= 1 @r))))

(deftest nested-alternatives-each-run-once
  (let [r (w/ref 0) runs (atom 0)
        right (fn right [n] (if (zero? n) @r (w/or-else (do (swap! runs inc) (alter r inc) (w/retry))
                                                        (right (dec n)))))
        left (fn left [n] (if (zero? n) (w/retry) (w/or-else (do (alter r inc) (left (dec n)))
                                                             (do (swap! runs inc) (w/retry)))))
        deep-stack #(doto (Thread. nil % "deep" (* 256 1024 1024)) (.setDaemon true))]
    (is (= [0 0] (s/result (s/start deep-stack #(w/dosync [(right 10000) (w/or-else (left 10000) @r)])))))
    (is (= 20000 @runs))))

(deftest a-ping-pong-loses-no-wake-up
  (with-each-ref ref
    (let [r (ref 0) n (s/scaled 1000)
          player #(s/spawn (dotimes [_ n] (w/dosync (if (% @r) (alter r inc) (w/retry)))))]
      (run! s/result [(player even?) (player odd?)])
      (is (= [(* 2 n) 0] [@r (f/watch-count r)])))))

(when s/virtual
  (deftest virtual-threads-wait-without-holding-a-carrier
    (let [go (w/ref 0) total (w/ref 0 :resolve f/sum)
          waiters (mapv (fn [_] (s/start s/virtual #(w/dosync (positive go) @(w/fork (commute total inc)))))
                        (range 500))]
      (s/wait-until #(= 500 (f/watch-count go)))
      (s/result (s/start s/virtual #(dosync (alter go inc))))
      (run! s/result waiters)
      (is (= [500 0] [@total (f/watch-count go)]))))

  (deftest virtual-threads-time-out-and-are-interrupted
    (let [r (ref 0)
          waiter #(s/start s/virtual (fn [] (w/dosync-with % (positive r))))]
      (is (thrown? TxTimeoutException (s/result (waiter {:timeout-ms 5}))))
      (is (thrown? TxInterruptedException (s/result (doto (f/asleep (waiter nil) r) s/interrupt!)))))))
