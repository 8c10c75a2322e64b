(ns weft.keys.forms-test
  "The path forms give the results and the errors of the whole-ref forms."
  (:require
   [clojure.test :refer [are deftest is use-fixtures]]
   [clojure.test.check.generators :as gen]
   [clojure.test.check.properties :as prop]
   [weft.core :as w]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(defrecord Point [a b])

(def ^:private world
  {:a {:a 1 :b nil} :b (->Point {:a 2} 3) 0 [{:a 4} 5] 1 (sorted-map 0 6 1 {:a 7}) :s #{:a 0} :text "ab"})

(def ^:private path (gen/vector (gen/elements [:a :a :b :b 0 0 1 2 :s :text :new]) 0 3))

(def ^:private operation
  (gen/frequency
    [[8 (gen/tuple (gen/elements [:deref-in :deref-in-or :alter-in :alter-in :ref-set-in :remove-in]) path)]
     [2 (gen/tuple (gen/elements [:view :view :deref :alter]))]
     [1 (gen/frequency [[1 (gen/return [:commute])] [4 (gen/return [:view])]])]]))

(def ^:private program
  (gen/vector (gen/frequency [[3 operation]
                              [2 (gen/tuple (gen/elements [:abandon :fork :submit]) (gen/vector operation 0 4))]])
              0 10))

(defn- without
  "remove-in, on a value."
  [coll [k & more]]
  (if more
    (let [inner (get coll k)
          changed (assoc coll k (without inner more))]
      (if (identical? inner (get changed k)) coll changed))
    (if (set? coll) (disj coll k) (dissoc coll k))))

(def ^:private by-path
  {:view #(w/view % count)
   :deref-in w/deref-in
   :deref-in-or #(w/deref-in %1 %2 :absent)
   :alter-in #(w/alter-in %1 %2 vector :more)
   :ref-set-in #(w/ref-set-in %1 %2 {:b 8})
   :remove-in #(w/remove-in %1 (conj %2 :a))})

(def ^:private by-whole
  {:view #(count @%)
   :deref-in #(get-in @%1 %2)
   :deref-in-or #(get-in @%1 %2 :absent)
   :alter-in #(get-in (alter %1 update-in %2 vector :more) (or (seq %2) [nil]))
   :ref-set-in #(do (alter %1 assoc-in %2 {:b 8}) {:b 8})
   :remove-in (fn [r ks] (alter r without (conj ks :a)) nil)})

(defn- perform
  "The value of each step, or the class of its exception."
  [forms r steps]
  (->> steps
       (mapv (fn [[kind argument :as step]]
               (try
                 (case kind
                   :deref @r
                   :alter (alter r assoc :whole true)
                   :commute (do (commute r update :commutes (fnil inc 0)) :provisional)
                   :abandon (w/or-else (do (perform forms r argument) (w/retry)) :abandoned)
                   :fork (w/join (w/fork (perform forms r argument)))
                   :submit (w/submit (perform forms r argument))
                   (apply (forms kind) r (rest step)))
                 (catch RuntimeException e (class e)))))
       (mapv #(if (future? %) (w/join %) %))))

(defn- outcome [forms engine steps]
  (let [r (if (= :core engine) (ref world) (w/ref world))]
    [(if (= :core engine)
       (dosync (perform forms r (remove (comp #{:abandon :fork :submit :commute} first) steps)))
       (w/dosync-with {:isolation engine} (perform forms r steps)))
     @r]))

(deftest random-programs-give-the-results-of-the-whole-ref-forms
  (is (nil? (s/counterexample 300
              (prop/for-all [steps program
                             engine (gen/elements [:serializable :serializable :snapshot :core])]
                (= (outcome by-whole engine steps) (outcome by-path engine steps)))))))

(deftest bad-input-throws-commits-nothing-and-leaves-the-ref-usable
  (let [r (w/ref world)]
    (are [error form] (instance? error (s/thrown (w/dosync (w/ref-set-in r [:new] 1) form)))
      ClassCastException (w/ref-set-in r [:text :a] 1)
      ClassCastException (w/remove-in r [0 0])
      ClassCastException (w/alter-in r [1 :a] identity)
      IndexOutOfBoundsException (w/ref-set-in r [0 5] 1)
      IndexOutOfBoundsException (w/remove-in r [0 5 :a])
      ArithmeticException (w/view r #(/ (count %) 0))
      IllegalArgumentException (w/deref-in r :a)
      IllegalArgumentException (w/remove-in r []))
    (is (= world (dosync (ref-set r @r))))))

(deftest misuse-is-named
  (let [r (w/ref {})]
    (are [message form] (re-find message (ex-message (s/thrown form)))
      #"deref-in takes a ref first" (w/deref-in (atom {}) [:a])
      #"alter-in takes a function" (w/dosync (w/alter-in r [:a] 1))
      #"Option :resolve-in must be a function" (w/ref {} :resolve-in 1)
      #"No transaction running" (w/ref-set-in r [:a] 1)
      #"No transaction running" (w/alter-in r [:a] identity)
      #"Can't set after commute" (w/dosync (commute r identity) (w/remove-in r [:a])))))

(deftest reads-work-outside-a-transaction
  (let [r (ref world)]
    (is (= [1 :absent 6] [(w/deref-in r [:a :a]) (w/deref-in r [:new] :absent) (w/view r count)]))))

(deftest a-communicator-is-read-and-set-whole
  (let [c (w/txcomm {:a 1})]
    (is (= [2 2] (w/dosync [(w/alter-in c [:a] inc) (w/deref-in c [:a])])))
    (is (= {:a 2} @c))))

(deftest a-view-may-be-endless
  (doseq [[f expected] [[#(cycle (:workers %)) 2]
                        [(fn [m] [{:turns (cycle (:workers m))}]) 2]
                        [(fn [m] [{:names (map name (:workers m))}]) 1]
                        [#(map name (keys %)) 2]]]
    (let [r (w/ref {:workers [:ann :bob]})
          runs (atom 0)]
      (w/dosync
        (w/view r f)
        (when (= 1 (swap! runs inc))
          (s/elsewhere (w/dosync (w/ref-set-in r [:other] 1))))
        (w/ref-set-in r [:done] true))
      (is (= [expected {:workers [:ann :bob] :other 1 :done true}] [@runs @r])))))
