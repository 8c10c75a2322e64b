(ns weft.liveness.priority-test
  "Priority comes soon enough, and stalls nothing that would finish without it."
  (:require
   [clojure.test :refer [deftest is use-fixtures]]
   [weft.comm :as comm]
   [weft.core :as w]
   [weft.fixtures :as f :refer [with-each-ref]]
   [weft.support :as s])
  (:import
   (java.nio ByteBuffer)
   (java.nio.channels Pipe)
   (java.util.concurrent.locks ReentrantLock)))

(use-fixtures :each s/deadline-fixture)

(def engines {:core #(dosync (%)) :weft #(w/dosync (%))})

(defn- once [f]
  (let [runs (atom 0)]
    #(when (s/first-time? runs) (f))))

(defn- through-lock
  "Waits for a lock whose owner calls f before letting go."
  [with-lock f]
  (let [held (s/latch)]
    (s/spawn (with-lock #(do (s/open! held) (f))))
    (s/pass! held)
    (with-lock list)))

(def waits
  "Ways to have another thread call f, and to wait until it has."
  {"a future" (fn [f] @(future (f)))
   "a promise" (fn [f] (let [done (promise)] (s/spawn (deliver done (f))) @done))
   "polling" (fn [f] (let [other (s/spawn (f))] (s/wait-until #(s/done? other))))
   "a monitor" (fn [f] (let [monitor (Object.)] (through-lock #(locking monitor (%)) f)))
   "a lock" (fn [f] (let [lock (ReentrantLock.)]
                      (through-lock #(do (.lockInterruptibly lock) (try (%) (finally (.unlock lock)))) f)))})

(def busy-waits
  "The same, where the waiting thread's state stays RUNNABLE."
  {"spinning" (fn [f] (let [other (s/spawn (f))]
                        (while (not (or (s/done? other) (.isInterrupted (Thread/currentThread))))
                          (Thread/yield))))
   "a pipe" (fn [f] (let [pipe (Pipe/open)]
                      (with-open [in (.source pipe) out (.sink pipe)]
                        (s/spawn (f) (.write out (ByteBuffer/allocate 1)))
                        (.read in (ByteBuffer/allocate 1)))))})

(defn- unfinished
  "Runs all the cases at once. Returns the labels of those that hang or do not give true."
  [cases]
  (let [running (update-vals cases #(s/spawn (%)))]
    (s/thrown (s/wait-until #(every? s/done? (vals running))))
    (let [failed (vec (for [[label handle] running
                            :when (not (and (s/done? handle) (true? (s/result handle))))]
                        label))]
      (run! s/interrupt! (vals running))
      failed)))

(defn- commit-awaited
  "Has a body use a ref, and then wait for another thread to increment it. Tells whether all is well
  afterwards."
  [transact use-ref wait rival]
  (let [setting (w/ref 0)
        wait-once (once (fn [] (wait (fn [] (rival #(alter setting inc))))))]
    (transact #(do (use-ref setting) (wait-once)))
    (and (= 1 @setting) (not (f/residue setting)))))

(defn- with-priority [isolation]
  (fn [f]
    (let [body (f/after-priority f)]
      (w/dosync-with {:isolation isolation} (body)))))

(defn- waiting-cases [waits]
  (into {} (for [[how wait] waits
                 isolation [:snapshot :serializable]
                 [use use-ref] {:read deref :write #(alter % identity)}
                 [engine rival] engines]
             [[how isolation use engine] #(commit-awaited (with-priority isolation) use-ref wait rival)])))

(deftest on-cores-stm-a-body-may-wait-for-another-threads-commit
  (is (empty? (unfinished (update-vals (merge waits busy-waits)
                                       (fn [wait] #(commit-awaited (:core engines) deref wait (:core engines))))))))

(deftest so-may-a-body-with-priority
  (is (empty? (unfinished (waiting-cases waits)))))

(deftest also-where-it-does-not-look-blocked
  (is (empty? (unfinished (waiting-cases busy-waits)))))

(deftest also-in-a-task
  (is (empty? (unfinished (waiting-cases {"a task" (fn [f] @(w/fork (s/elsewhere (f))))
                                          "a loop" (fn [f] (w/pmap #(s/elsewhere (%)) [list f]))})))))

(deftest under-snapshot-isolation-priority-leaves-alone-what-was-only-read
  (with-each-ref ref
    (let [setting (ref 0)]
      (is (= [0 nil] ((with-priority :snapshot) #(vector @setting (f/residue setting))))))))

(defn- median-runs
  "How often a body that does slow work between a read and a write runs, among quick writers."
  [isolation rival work]
  (let [hot (w/ref 0)
        trial (fn []
                (let [runs (atom 0)]
                  (w/dosync-with {:isolation isolation}
                    (swap! runs inc)
                    (let [value @hot] (work) (ref-set hot (inc value))))
                  @runs))]
    (f/while-running [(fn [] (rival #(alter hot inc)))] #(second (sort (repeatedly 3 trial))))))

(defn- compute [ms]
  (let [end (+ (System/nanoTime) (* ms 1000000))]
    (while (< (System/nanoTime) end) (Thread/yield))))

(deftest a-slow-body-runs-three-times-at-most
  (doseq [[isolation engine label work] [[:serializable :weft "sleeping" #(Thread/sleep 20)]
                                         [:snapshot :core "sleeping" #(Thread/sleep 20)]
                                         [:snapshot :weft "computing" #(compute 20)]]]
    (is (>= 3 (median-runs isolation (engines engine) work)) (str label " under " isolation " against " engine))))

(def holders
  "Ways to take r from 0 to 10, that call (pause) while they keep others from writing it."
  (let [in-the-commit (fn [engine]
                        (fn [r pause]
                          (set-validator! r #(or (not= 10 %) (pause)))
                          ((engines engine) #(ref-set r 10))))]
    {"a weft commit" (in-the-commit :weft)
     "a core commit" (in-the-commit :core)
     "core's write" (fn [r pause] (dosync (alter r + 10) (pause)))
     "core's ensure" (fn [r pause] (dosync (ref-set r 10)) (dosync (ensure r) (pause)))
     "priority" (fn [r pause] ((with-priority :serializable) #(do (alter r + 10) (pause))))}))

(deftest a-body-that-only-commutes-waits-and-runs-once
  (with-each-ref ref
    (doseq [[holder hold] holders
            :let [other (ref 0) r (ref 0) runs (atom 0) [commuted held again release] (repeatedly s/latch)
                  commuter (s/spawn (w/dosync
                                      (when-not (s/first-time? runs) (s/open! again))
                                      (commute other inc)
                                      (commute r inc)
                                      (s/open! commuted)
                                      (s/pass! held)))
                  holding (s/spawn (s/pass! commuted) (hold r #(do (s/open! held) (s/pass! release) true)))]]
      (s/pass! held)
      (s/opens-within? again 10) ; Long enough for a commit that gives up on the holder to do so.
      (s/open! release)
      (run! s/result [holding commuter])
      (is (= [1 1 11] [@runs @other @r]) holder))))

(deftest many-bodies-that-only-commute-run-once-each
  (with-each-ref ref
    (let [refs (vec (repeatedly 10 #(ref 0))) runs (atom 0) each (s/scaled 1000)]
      (run! s/result (mapv (fn [_] (s/spawn (dotimes [_ each]
                                              (w/dosync (swap! runs inc) (run! #(commute % inc) refs)))))
                           (range 10)))
      (is (= (repeat 11 (* 10 each)) (cons @runs (map deref refs)))))))

(def cooperator-runs-allowed 60)

(defn- runs-taken
  "Commits f, and returns how often it ran."
  [f]
  (let [runs (atom 0)]
    (w/dosync-with {:timeout-ms (quot s/patience-ms 2)} (swap! runs inc) (f))
    @runs))

(deftest pairs-of-cooperators-that-share-counters-keep-committing
  (let [clients (w/ref 0) servers (w/ref 0) rounds (s/scaled 50)
        receive (fn [c] (w/txcommatomic (if @c (ref-set c false) (w/retry))))
        repeating (fn [f] (s/spawn (apply max (repeatedly rounds #(runs-taken f)))))
        threads (vec (mapcat (fn [_]
                               (let [request (w/txcomm false) reply (w/txcomm false)]
                                 [(repeating #(do (alter clients inc) (ref-set request true) (receive reply)))
                                  (repeating #(do (receive request) (alter servers inc) (ref-set reply true)))]))
                             (range 4)))]
    (is (>= cooperator-runs-allowed (apply max (map s/result threads))))
    (is (= [(* 4 rounds) (* 4 rounds)] [@clients @servers]))
    (is (nil? (f/residue clients servers)))))

(deftest a-client-of-a-slow-server-does-not-starve
  (let [hot (w/ref 0) requests (comm/queue) replies (comm/queue)
        server (s/spawn (runs-taken #(do (comm/take! requests) (Thread/sleep 150) (comm/put! replies :served))))]
    (f/while-running
      [#(do (w/dosync (alter hot inc)) (Thread/sleep 1))]
      (fn []
        (is (>= 12 (runs-taken #(do (alter hot inc) (comm/put! requests 1) (comm/take! replies)))))
        (is (>= 12 (s/result server)))))
    (is (nil? (f/residue hot)))))
