(ns weft.futures.sequential-test
  "Random programs of strong futures and ordered loops give exactly the sequential result."
  (:require
   [clojure.test :refer [deftest is]]
   [clojure.test.check.properties :as prop]
   [weft.core :as w]
   [weft.futures.programs :as programs]
   [weft.keys.cells :as cells]
   [weft.support :as s]))

(defn- rival-change [value k]
  (programs/mix (or value 0) k))

(defn- rivalry
  "Returns a function that commits a rival transaction the first time that it is given an operation,
  and an atom of those transactions."
  [refs commits]
  (let [rivals (atom {})
        change (fn [k] (cells/change (refs k) rival-change k) (commute commits conj k))
        identities (java.util.Collections/synchronizedMap (java.util.IdentityHashMap.))]
    [(fn [[_ k engine :as operation]]
       (when-not (.put identities operation true)
         (let [done (promise)]
           (swap! rivals assoc done
                  (s/spawn (if (= :core engine) (dosync (change k)) (w/dosync (change k))) (deliver done true)))
           (deref done 5 nil)))) ; Not for long: a program with priority makes its rivals wait.
     rivals]))

(defn- after-rivals [values ks]
  (reduce #(update %1 %2 rival-change %2) values ks))

(defn- outcomes
  "The program's :actual outcome, and the :possible ones given the order in which everybody committed."
  [transact by-path? ops]
  (let [refs (cond-> (update-vals programs/initial w/ref)
               by-path? (merge (cells/sharing (w/ref (select-keys programs/initial [:a :b :c])))))
        commits (w/ref [])
        hooks (atom [])
        [rival rivals] (rivalry refs commits)
        machine (programs/weft-machine refs hooks rival)
        result (try
                 (transact #(do (commute commits conj :program) (programs/checksum machine ops)))
                 (catch RuntimeException e [:threw (programs/describe-failure e)]))
        _ (run! s/result (vals @rivals))
        order (remove #{:program} @commits)
        position (.indexOf ^java.util.List @commits :program)
        at (fn [n]
             (-> (programs/sequential-outcome (after-rivals programs/initial (take n order)) ops)
                 (update :values #(dissoc (after-rivals % (drop n order)) :box))))]
    {:actual {:result result :values (update-vals (dissoc refs :box) cells/value) :hooks @hooks}
     ;; A transaction that threw has no place in the order: it may have seen any of the states.
     :possible (map at (if (neg? position) (range (inc (count order))) [position]))}))

(defn- is-sequential [programs transact & {:keys [by-path?]}]
  (prop/for-all [ops programs]
    (let [{:keys [actual possible]} (s/with-deadline (outcomes transact by-path? ops))]
      (or (some #{actual} possible)
          (throw (ex-info "Not the sequential outcome" {:actual actual :possible (vec possible)}))))))

(deftest strong-futures-give-the-sequential-result
  (is (nil? (s/counterexample 600 (is-sequential programs/program #(w/dosync (%)))))))

(deftest ordered-loops-give-the-sequential-result
  (is (nil? (s/counterexample 200 (is-sequential programs/loop-program #(w/dosync (%)))))))

(defn- in-weak-future [body]
  (w/dosync
    (let [f (w/submit-with {:order :weak} (body))]
      (s/wait-until #(realized? f))
      @f)))

(deftest also-inside-a-weak-future
  (is (nil? (s/counterexample 200 (is-sequential programs/program in-weak-future)))))

(deftest also-by-path
  (doseq [[programs transact] [[programs/program #(w/dosync (%))]
                               [programs/loop-program #(w/dosync (%))]
                               [programs/program in-weak-future]]]
    (is (nil? (s/counterexample 50 (is-sequential programs transact :by-path? true))))))
