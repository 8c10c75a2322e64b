(ns weft.progress-test
  "No transaction starves, and timeouts and interrupts end the waits."
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f :refer [with-each-engine with-each-ref]]
   [weft.support :as s])
  (:import
   (weft TxInterruptedException TxTimeoutException)))

(use-fixtures :each s/deadline-fixture)

(def attempts-allowed 20)

(defn attempts
  "Runs f as a transaction, and returns how many attempts that took."
  [opts f]
  (let [runs (atom 0)]
    (w/dosync-with opts (swap! runs inc) (f))
    @runs))

(defn with-priority
  "Runs (alter r inc) and then f, in a transaction that has lost until it gained priority."
  [opts r f]
  (let [body (f/after-priority #(do (alter r inc) (f)))]
    (w/dosync-with opts (body))))

(deftest crosswise-ensures-do-not-livelock
  (with-each-ref ref
    (doseq [isolation [:serializable :snapshot]
            :let [a (ref 0) b (ref 0)
                  work (fn [x y]
                         (s/spawn (mapv (fn [_] (attempts {:isolation isolation} #(do (ensure x) (alter y inc))))
                                        (range 200))))]]
      (is (>= attempts-allowed (apply max (mapcat s/result [(work a b) (work b a)]))))
      (is (= [200 200] [@a @b])))))

(deftest a-slow-transaction-gets-past-a-tight-loop
  (with-each-ref ref
    (with-each-engine rival
      (doseq [write [alter commute]
              :let [hot (ref 0) out (ref 0)]]
        (f/while-running
          [(fn [] (rival #(write hot inc)))]
          (fn []
            (testing "reading late"
              (is (>= attempts-allowed (attempts nil #(do (Thread/sleep 20) (ref-set out @hot))))))
            (testing "reading early"
              (is (>= attempts-allowed (attempts nil #(do (ref-set out @hot) (Thread/sleep 3))))))
            (testing "under snapshot isolation"
              (is (>= attempts-allowed
                      (attempts {:isolation :snapshot} #(do (alter hot inc) (Thread/sleep 3))))))
            (testing "in a task"
              (is (>= attempts-allowed
                      (attempts nil #(do @(w/fork (alter hot inc)) (Thread/sleep 3))))))))))))

(deftest a-long-writer-and-short-ones-all-finish
  (with-each-ref ref
    (let [refs (vec (repeatedly 1000 #(ref 0)))
          shorts (atom 0)
          hammer (fn [transact] (fn [] (transact #(alter (rand-nth refs) inc)) (swap! shorts inc)))]
      (f/while-running
        [(hammer #(w/dosync (%))) (hammer #(dosync (%)))]
        (fn []
          (dotimes [_ 3]
            (is (>= attempts-allowed (attempts nil #(doseq [r refs] (alter r inc))))))
          (is (>= attempts-allowed (attempts nil (fn [] (w/pmap #(alter % inc) refs)))))))
      (is (= (+ 4000 @shorts) (reduce + (map deref refs)))))))

(deftest writers-wait-for-a-transaction-with-priority
  (with-each-ref ref
    (let [r (ref 0)
          core-runs (atom 0)
          writers (with-priority nil r
                    (partial f/keeping-priority
                      (fn []
                        (let [writers [(s/spawn (dosync (swap! core-runs inc) (commute r inc)))
                                       (s/spawn (dosync (swap! core-runs inc) (alter r inc)))
                                       (s/spawn (w/dosync (commute r inc)))
                                       (s/spawn (w/dosync (alter r inc)))]]
                          (run! s/parked writers)
                          (Thread/sleep 150) ; Longer than core takes to use up its retries by spinning.
                          (is (= 0 @r))
                          writers))))]
      (run! s/result writers)
      (is (= 5 @r))
      (is (< @core-runs 200)))))

(deftest the-older-of-two-with-priority-goes-first
  (let [a (ref 0) b (ref 0) order (ref []) old-holds (s/latch) young-holds (s/latch)
        old (s/spawn (with-priority nil a #(do (s/open! old-holds) (f/keeping-priority (fn [] (s/pass! young-holds)))
                                               (alter b inc) (alter order conj :old))))]
    (s/pass! old-holds)
    (with-priority nil b #(do (s/open! young-holds) (alter a inc) (alter order conj :young)))
    (s/result old)
    (is (= [[:old :young] 2 2] [@order @a @b]))))

(deftest priority-ends-with-an-exception-or-a-retry
  (with-each-ref ref
    (let [r (ref 0) go (ref false)]
      (is (thrown? ArithmeticException (with-priority nil r #(/ 0))))
      (is (f/free? r))
      (let [waiter (f/asleep (s/spawn (with-priority nil r #(or @go (w/retry)))) go)]
        (is (= 1 (attempts nil #(ref-set go true))))
        (is (true? (s/result waiter)))))))

(deftest every-waiter-gets-the-token-from-a-greedy-thread
  (with-each-ref ref
    (let [token (ref true)
          turn (fn []
                 (w/dosync (if @token (ref-set token false) (w/retry)))
                 (Thread/yield)
                 (w/dosync (ref-set token true)))]
      (f/while-running [turn turn]
                       #(is (= (range 8) (mapv s/result (mapv (fn [i] (s/spawn (turn) i)) (range 8)))))))))

(deftest a-timeout-ends-every-kind-of-wait
  (with-each-ref ref
    (let [r (ref 0) out (ref 0) hooks (atom 0)
          times-out? (fn [wait]
                       (instance? TxTimeoutException
                                  (s/thrown (w/dosync-with {:timeout-ms 20}
                                              (alter out inc)
                                              (w/on-commit #(swap! hooks inc))
                                              (wait)))))]
      (is (times-out? #(do @r (w/retry))) "retry")
      (is (times-out? #(deref (w/fork @(promise)))) "join")
      (is (times-out? #(w/pmap deref [(promise) (promise)])) "loop")
      (is (times-out? #(do @r (f/rival! r) (Thread/sleep 10))) "conflicts")
      (is (with-priority nil r (fn [] (f/keeping-priority (fn [] (times-out? #(alter r inc)))))) "priority")
      (is (dosync (alter r inc) (s/elsewhere (times-out? #(alter r inc)))) "core's write")
      (is (dosync (ensure r) (s/elsewhere (times-out? #(alter r inc)))) "core's ensure")
      (is (= [0 0 0] [@out @hooks (f/watch-count r)]))
      (is (not (Thread/interrupted)))
      (is (f/free? r out)))))

(deftest a-timeout-names-the-transaction
  (is (thrown-with-msg? TxTimeoutException #":pay.* 5 ms"
                        (w/dosync-with {:timeout-ms 5 :name :pay} @(ref 0) (w/retry)))))

(deftest a-commit-never-reports-a-timeout-or-an-interrupt
  (let [r (w/ref 0)]
    (w/dosync-with {:timeout-ms 1} (Thread/sleep 10) (alter r inc))
    (w/dosync-with {:timeout-ms 0} (alter r inc) (w/on-commit #(Thread/sleep 5)))
    (w/dosync (.interrupt (Thread/currentThread)) (alter r inc))
    (is (Thread/interrupted))
    (is (= 3 @r))))

(deftest a-timeout-racing-a-commit-is-one-or-the-other
  (let [r (w/ref 0)
        failures (mapv (fn [i] (s/thrown (w/dosync-with {:timeout-ms (* i 0.002)} @(w/fork (alter r inc)))))
                       (range 300))]
    (is (every? #(instance? TxTimeoutException %) (remove nil? failures)))
    (is (= @r (count (filter nil? failures))))
    (is (not (Thread/interrupted)))))

(defn report-interrupt [f]
  (s/spawn [(class (s/thrown (f))) (Thread/interrupted)]))

(deftest an-interrupt-ends-every-kind-of-wait
  (with-each-ref ref
    (let [r (ref 0) out (ref 0)
          interrupted (fn [wait]
                        (let [waiting (s/latch)
                              waiter (report-interrupt #(w/dosync (alter out inc) (wait waiting)))]
                          (s/pass! waiting)
                          (s/result (doto (s/parked waiter) s/interrupt!))))
          write #(do (s/open! %) (alter r inc))
          reported [TxInterruptedException true]]
      (is (= reported (interrupted #(do (s/open! %) @r (w/retry)))) "retry")
      (is (= reported (interrupted #(let [started (s/latch)
                                          task (w/fork (s/open! started) @(promise))]
                                      (s/pass! started)
                                      (s/open! %)
                                      @task)))
          "join")
      (doseq [n [1 2 5]
              :let [started (s/latch n)]]
        (is (= reported (interrupted #(w/parallel-for [_ (range n)]
                                        (s/open! started)
                                        (when (zero? (.getCount started)) (s/open! %))
                                        @(promise))))
            "a loop, whose thread runs elements itself"))
      (is (= reported (with-priority nil r (fn [] (f/keeping-priority #(interrupted write))))) "priority")
      (is (= reported (dosync (ensure r) (interrupted write))) "core's ensure")
      (is (= [0 0] [@out (f/watch-count r)]))
      (is (f/free? r out)))))

(deftest an-interrupt-racing-a-commit-is-one-or-the-other
  (dotimes [_ (s/scaled 100)]
    (let [go (w/ref false) out (w/ref 0)
          waiter (f/asleep (s/spawn (s/thrown (w/dosync (if @go (alter out inc) (w/retry))))) go)]
      (w/dosync (ref-set go true))
      (dotimes [_ (rand-int 3000)] (Thread/onSpinWait))
      (s/interrupt! waiter)
      (is (#{[nil 1] [TxInterruptedException 0]} [(class (s/result waiter)) @out])))))

(deftest an-interrupt-during-the-commit-leaves-it-standing
  (let [r (w/ref 0)]
    (set-validator! r #(do (when (pos? %) (.interrupt (Thread/currentThread))) true))
    (is (= [nil true] (s/result (report-interrupt #(w/dosync @(w/fork (alter r inc)))))))
    (is (= 1 @r))))

(deftest a-blind-write-wins-under-snapshot-isolation
  (let [hot (w/ref 0) runs (atom 0)]
    ;; A rival commits before the write in every attempt, which no claim can prevent.
    (w/dosync-with {:isolation :snapshot}
      (when (<= (swap! runs inc) attempts-allowed) (f/rival! hot))
      (ref-set hot -1))
    (is (= -1 @hot))
    (is (>= attempts-allowed @runs))))

(deftest priority-covers-what-a-weak-future-wrote
  (let [r (ref 0) claimed (s/latch) finished (s/latch) runs (atom 0)
        holder (s/spawn
                 (s/pass! claimed)
                 (dosync (alter r inc) (s/open! finished) (s/wait-until #(pos? (s/elsewhere @r)))))]
    ;; The younger core transaction holds its claim until the weft one has barged it and committed.
    (w/dosync
      (swap! runs inc)
      (s/open! claimed)
      (s/pass! finished)
      (let [future (w/submit-with {:order :weak} (commute r + 10))]
        (s/wait-until #(realized? future))
        @future))
    (s/result holder)
    (is (= 11 @r))
    (is (>= attempts-allowed @runs))))

(deftest a-timeout-bounds-the-join-of-a-task-from-outside
  (let [release (s/latch)
        task (weft.Stm/fork (reify java.util.function.Supplier (get [_] (s/pass! release))))]
    (is (thrown? TxTimeoutException (w/dosync-with {:timeout-ms 20} @task)))
    (s/open! release)))
