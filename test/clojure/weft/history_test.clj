(ns weft.history-test
  (:require
   [clojure.test :refer [are deftest is testing]]
   [weft.history.checker :as checker]
   [weft.history.recorder :as recorder]
   [weft.support :as s]))

(defn- reads [r entries & {:as marks}]
  (merge {:op :read :ref r :length (count entries) :last (peek entries)} marks))

(defn- counts [r n]
  {:op :read :ref r :length n})

(defn- appends [r entry]
  {:op :append :ref r :entry entry})

(defn- committed [& events]
  {:start 0 :end 10 :committed? true :events events})

(defn- aborted [& events]
  (assoc (apply committed events) :committed? false))

(defn- snapshot [attempt]
  (assoc attempt :snapshot? true))

(defn- calling [attempt outcome & times]
  (assoc attempt :before-commit outcome :calls times))

(defn- verdict [final & attempts]
  (:problem (first (checker/problems {:final final :attempts (vec attempts)}))))

(def ^:private writes-both (committed (appends :x 1) (appends :y 2)))

(deftest the-checker-rejects-bad-histories
  (are [problem final attempts] (= problem (apply verdict final attempts))
    :lost-write {:x [2]} [(committed (appends :x 1)) (committed (appends :x 2))]
    :lost-write {:x [1] :y []} [writes-both]
    :repeated-write {:x [1 1]} [(committed (appends :x 1))]
    :aborted-write {:x [1]} [(aborted (appends :x 1))]
    :call-did-not-decide {} [(calling (committed) :returns)]
    :call-did-not-decide {} [(calling (committed) :returns 1 2)]
    :call-did-not-decide {} [(calling (committed) :throws 1)]
    :call-did-not-decide {} [(calling (aborted) :returns 1)]
    :calls-out-of-order {:x [1 2]} [(calling (committed (appends :x 1)) :returns 6)
                                    (calling (committed (appends :x 2)) :returns 5)]
    :read-of-uncommitted-value {:m []} [(aborted (appends :m 1)) (aborted (counts :m 1))]
    :read-of-uncommitted-value {:x []} [(aborted (appends :x 1)) (aborted (reads :x [1]))])
  (testing "no serial order"
    (are [final attempts] (= :no-serial-order (apply verdict final attempts))
      ;; Write skew
      {:x [1] :y [2]} [(committed (reads :y []) (appends :x 1)) (committed (reads :x []) (appends :y 2))]
      ;; The same by phantoms
      {:m [1 2]} [(committed (counts :m 0) (appends :m 1)) (committed (counts :m 0) (appends :m 2))]
      ;; The same, in spite of ensure
      {:x [1] :y [2]} [(snapshot (committed (reads :y [] :guarded? true) (appends :x 1)))
                       (snapshot (committed (reads :x [] :guarded? true) (appends :y 2)))]
      ;; A torn read, though its attempt aborted or had only a snapshot
      {:x [1] :y [2]} [writes-both (aborted (reads :x []) (reads :y [2]))]
      {:x [1] :y [2]} [writes-both (snapshot (committed (reads :x [1]) (reads :y [])))]
      ;; Interleaved commits
      {:x [1 3] :y [4 2]} [writes-both (committed (appends :x 3) (appends :y 4))]
      ;; A read that misses a commit which had already returned
      {:x [1]} [(committed (appends :x 1)) (assoc (committed (reads :x [])) :start 11 :end 12)]
      ;; Two readers that disagree on the order of two commits
      {:x [1] :y [2]} [(committed (appends :x 1)) (committed (appends :y 2))
                       (aborted (reads :x [1]) (reads :y [])) (aborted (reads :x []) (reads :y [2]))]
      ;; Half of a group
      {:c [1] :d [2] :x [3] :y [4]}
      [(committed (appends :c 1) (reads :d [2] :communicator? true) (appends :x 3))
       (committed (appends :d 2) (reads :c [1] :communicator? true) (appends :y 4))
       (committed (reads :x [3]) (reads :y []))])))

(deftest the-checker-accepts-what-is-allowed
  (are [final attempts] (nil? (apply verdict final attempts))
    {:x [1] :y [2]} [writes-both (aborted (reads :x []) (reads :y [])) (committed (reads :x [1]))]
    ;; Write skew under snapshot isolation
    {:x [1] :y [2]} [(snapshot (committed (reads :y []) (appends :x 1)))
                     (snapshot (committed (reads :x []) (appends :y 2)))]
    ;; A group
    {:c [1] :d [2]} [(committed (appends :c 1) (reads :d [2] :communicator? true))
                     (committed (appends :d 2) (reads :c [1] :communicator? true))]))

(deftest recorded-runs-are-opaque-and-strictly-serializable
  (doseq [round (range (s/scaled 4))
          :let [seed (+ s/seed round)
                threads (if (even? round) 3 8)
                {:keys [attempts] :as history}
                (recorder/record {:seed seed :threads threads :transactions (quot 800 threads)})]]
    (testing (str "seed " seed)
      (is (nil? (take-last 3 (checker/problems history))))
      (is (= 6 (count (set (map :mode (filter :committed? attempts))))) "every mode committed")
      (is (= #{:returns :throws} (set (map :before-commit (filter (comp seq :calls) attempts)))))
      (is (some (complement :committed?) attempts)))))

(deftest a-recorded-run-with-one-stale-read-is-rejected
  (let [{:keys [attempts final] :as history} (recorder/record {:seed s/seed :threads 2 :transactions 60})
        end (apply max (map :end attempts))
        late-reader #(assoc (aborted (reads :core %)) :start (+ end 1) :end (+ end 2))
        verdict-with #(apply verdict final (conj (:attempts history) (late-reader %)))]
    (is (nil? (verdict-with (:core final))))
    (is (= :no-serial-order (verdict-with (pop (:core final)))))))
