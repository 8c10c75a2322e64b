(ns weft.undo.before-commit-test
  "When the function is called, and what it may do. weft.undo.slow-call-test has what others see."
  (:require
   [clojure.pprint :as pprint]
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.comm :as comm]
   [weft.core :as w]
   [weft.stats :as stats]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(def ^:private failure (java.io.IOException. "Planned."))

(defn- note!
  "Registers a call that adds x to the atom."
  [calls x]
  (w/before-commit #(swap! calls conj x)))

(defn- second-refused? [thrown]
  (and (instance? IllegalStateException thrown) (re-find #"second before-commit" (ex-message thrown))))

(deftest it-comes-after-validators-and-before-watches-and-hooks
  (let [calls (atom [])
        r (w/ref 0 :validator #(do (swap! calls conj [:validator %]) (< % 2)))
        add #(w/dosync (w/on-commit (fn [] (swap! calls conj :hook))) (note! calls :call) (commute r inc))]
    (add-watch r :key (fn [& _] (swap! calls conj :watch)))
    (add)
    (is (thrown? IllegalStateException (add)))
    (is (= [[:validator 0] [:validator 1] :call :watch :hook [:validator 2]] @calls))))

(deftest its-exception-commits-nothing
  (doseq [make [ref w/ref] isolation [:serializable :snapshot]]
    (let [r (make 0)
          events (atom [])]
      (add-watch r :key (fn [& _] (swap! events conj :watch)))
      (is (identical? failure (s/thrown (w/dosync-with {:isolation isolation}
                                          (alter r inc)
                                          (w/on-commit #(swap! events conj :hook))
                                          (w/before-commit #(do (swap! events conj :call) (throw failure)))))))
      (is (= [0 [:call]] [@r @events])))))

(deftest only-the-attempt-that-commits-calls
  (doseq [[kind use] {:writer #(alter % identity) :read-only deref}]
    (let [r (w/ref 0)
          [runs calls] [(atom 0) (atom [])]]
      (w/dosync
        (note! calls (use r))
        (when (s/first-time? runs) (s/elsewhere (w/dosync (alter r inc)))))
      (is (= [1] @calls) kind)))
  (is (identical? failure (s/thrown (w/dosync (w/before-commit #(throw failure))))) "with no refs at all"))

(deftest a-registration-rolls-back
  (doseq [[place undo] {:nested #(s/thrown (w/nested (%) (throw failure)))
                        :or-else #(w/or-else (do (%) (w/retry)) nil)
                        :task #(s/thrown @(w/fork (%) (throw failure)))
                        :loop #(s/thrown (w/parallel-for [i [0 1]] (if (zero? i) (%) (throw failure))))
                        :ordered-loop #(s/thrown (w/ordered-for [i [0 1]] (if (zero? i) (throw failure) (%))))
                        :block #(s/thrown (w/txcommatomic (%) (throw failure)))
                        :weak-future #(s/thrown @(w/submit-with {:order :weak} (%) (throw failure)))
                        :strong-future #(s/thrown @(w/submit (%) (throw failure)))}]
    (let [calls (atom [])]
      (w/dosync (undo #(note! calls :undone)) (note! calls :kept))
      (is (= [:kept] @calls) place)))
  (testing "with a partial abort"
    (let [[early late] [(w/ref 0) (w/ref 0)]
          [runs calls] [(atom 0) (atom [])]
          disturb #(when (s/first-time? runs) (s/elsewhere (w/dosync (alter late inc))))
          profile (stats/profile (w/resumable @early (w/checkpoint) (note! calls (alter late inc)) (disturb)))]
      (is (= [[2] 1] [@calls (:partial-aborts profile)]))))
  (testing "with a future's discarded run"
    (let [r (w/ref 0)
          calls (atom [])
          has-run (s/latch)]
      (w/dosync
        (let [weak (w/submit-with {:order :weak} (note! calls @r) (s/open! has-run))]
          (s/pass! has-run)
          (alter r inc)
          @weak))
      (is (= [1] @calls)))))

(deftest an-escaped-future-takes-it-along
  (doseq [escape [:detach :defer]]
    (let [calls (atom [])
          r (w/ref 0)
          start (fn [f] (w/dosync (note! calls :submitter)
                                  (w/submit-with {:order :weak :escape escape} (alter r inc) (w/before-commit f))))]
      @(start #(swap! calls conj :future))
      (is (identical? failure (s/thrown @(start #(throw failure)))))
      (is (= [1 [:submitter :future :submitter]] [@r @calls]) escape))))

(deftest a-second-is-refused
  (let [calls (atom [])
        r (w/ref 0)]
    (doseq [register-two [#(do (note! calls 1) (note! calls 2))
                          #(do (note! calls 1) @(w/fork (note! calls 2)))
                          #(w/parallel-for [i [1 2]] (note! calls i))
                          #(do (w/submit (note! calls 1)) (note! calls 2))
                          #(do (note! calls 1) @(w/submit-with {:order :weak} (note! calls 2)))]]
      (is (second-refused? (s/thrown (w/dosync (alter r inc) (register-two))))))
    (is (= [0 []] [@r @calls]))))

(deftest it-may-do-io-and-use-refs-of-its-own
  (let [r (w/ref 0)
        printed (with-out-str (w/dosync (alter r inc) (w/before-commit #(io! (pprint/pprint {:a [1]})))))]
    (is (= [1 {:a [1]}] [@r (read-string printed)])))
  (let [seen (atom nil)]
    (w/dosync (w/before-commit #(let [own (ref 0)] (w/dosync (alter own inc)) (reset! seen (io! @own)))))
    (is (= 1 @seen))))

(deftest it-may-not-touch-refs
  (let [[written other core] [(w/ref 0) (w/ref 0) (ref 0)]
        c (w/txcomm 0)]
    (doseq [touch [#(deref written) #(deref other) #(alter other inc) #(deref c) #(ref-set c 1)
                   #(w/dosync (alter core inc)) #(dosync (alter core inc)) #(dosync (commute other inc))
                   #(dosync (ensure core)) #(w/txcommatomic) #(w/nested) #(w/fork) w/retry #(w/before-commit +)]]
      (is (thrown-with-msg? IllegalStateException #"cannot be used in a before-commit function"
                            (w/dosync (alter written inc) (w/before-commit touch)))))
    (is (thrown? IllegalStateException (w/dosync (w/before-commit #(alter core inc)))))
    (is (= [0 0 0 0] (map deref [written other core c])))))

(deftest misuse-is-refused
  (is (thrown-with-msg? IllegalStateException #"before-commit works only inside" (w/before-commit +)))
  (is (thrown-with-msg? IllegalArgumentException #"before-commit takes a function" (w/dosync (w/before-commit 1))))
  (is (thrown-with-msg? IllegalStateException #"before-commit cannot be used in .*commute"
                        (let [runs (atom 0)]
                          (w/dosync (commute (w/ref 0) #(if (s/first-time? runs) % (w/before-commit +))))))))

(deftest calls-come-in-commit-order
  (let [r (w/ref 0)
        calls (atom [])]
    (run! s/result (vec (for [_ (range 4)] (s/spawn (dotimes [_ 100] (w/dosync (note! calls (alter r inc))))))))
    (is (= (range 1 401) @calls))))

;; Groups

(defn- pair
  "Runs two bodies as cooperators, and returns what each threw on its first attempt, or else nil."
  [& bodies]
  (let [e (comm/exchanger)
        run (fn [body] (let [runs (atom 0)]
                         (s/thrown (w/dosync (when (s/first-time? runs) (comm/exchange! e 0) (body))))))]
    (mapv s/result (mapv #(s/spawn (run %)) bodies))))

(deftest a-group-commits-with-its-one-call
  (dotimes [_ 20]
    (let [[a b] [(w/ref 0) (w/ref 0)]
          same-thread? (atom [])]
      (is (= [nil nil] (pair #(let [own (Thread/currentThread)]
                                (alter a inc)
                                (w/before-commit (fn [] (swap! same-thread? conj (= own (Thread/currentThread))))))
                             #(alter b inc))))
      (is (= [1 1 [true]] [@a @b @same-thread?])))))

(deftest its-exception-goes-to-its-owner-and-the-others-run-again
  (let [[a b] [(w/ref 0) (w/ref 0)]]
    (is (= [failure nil] (pair #(do (alter a inc) (w/before-commit (fn [] (throw failure)))) #(alter b inc))))
    (is (= [0 0] [@a @b]))))

(deftest a-second-in-a-group-is-refused
  (let [calls (atom [])]
    (is (every? second-refused? (pair #(note! calls 1) #(note! calls 2))))
    (is (empty? @calls))))
