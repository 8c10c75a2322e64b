(ns weft.together.exceptions-test
  "Works out, by running each form, the table in docs/features-together.md of what an exception undoes."
  (:require
   [clojure.string :as str]
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.support :as s]
   [weft.together.table-test :as table]))

(use-fixtures :each s/deadline-fixture)

(def ^:private loops
  "For each loop, a function that calls its arguments as the elements."
  {"an element of `ordered-for`" (fn [& elements] (w/ordered-for [f elements] (f)))
   "an element of `parallel-for`" (fn [& elements] (w/parallel-for [f elements] (f)))
   "an element of `pmap`" (fn [& elements] (w/pmap #(%) elements))})

(def ^:private forms
  "For each row, a function that runs a body in that form."
  (merge {"an inner `weft.core/dosync`" #(w/dosync (%))
          "an inner `clojure.core/dosync`" #(dosync (%))
          "`resumable`" #(w/resumable (w/checkpoint) (%))
          "an alternative of `or-else`" #(w/or-else (%) :next)
          "`nested`" #(w/nested (%))
          "`txcommatomic`" #(w/txcommatomic (%))
          "`fork`" #(w/join (w/fork (%)))
          "a strong `submit`" #(w/join (w/submit (%)))
          "a weak `submit`" #(w/join (w/submit-with {:order :weak} (%)))}
         loops))

(def ^:private planned (ex-info "Planned." {}))

(defn- fail-in
  "Calls f in the form, throws there, and catches that exception outside the form."
  [form f]
  (try
    (form (fn [] (f) (throw planned)))
    (throw (AssertionError. "The exception was lost."))
    (catch Exception e (when-not (identical? planned e) (throw e)))))

(defn- changes
  "Makes {:change f, :committed g}. (f) makes one change of each kind, and (g) counts each kind."
  []
  (let [[altered commuted] (repeatedly #(w/ref 0))
        keyed (w/ref {:n 0})
        sent (agent 0)
        hooked (atom 0)
        decided (atom 0)]
    {:change (fn []
               (alter altered inc)
               (commute commuted inc)
               (w/alter-in keyed [:n] inc)
               (send sent inc)
               (w/on-commit #(swap! hooked inc))
               (w/before-commit #(swap! decided inc)))
     :committed (fn []
                  (await-for s/patience-ms sent)
                  [@altered @commuted (:n @keyed) @sent @hooked @decided])}))

(defn- fate [counts]
  (cond
    (every? #{1} counts) "stay"
    (every? #{0} counts) "undone"
    :else counts))

(defn- refused-as
  "The word, if the transaction is refused with a message that has the phrase; or else (f)'s value."
  [word phrase f]
  (try
    (f)
    (catch IllegalStateException e
      (if (str/includes? (ex-message e) phrase) word (throw e)))))

(defn- own-changes [options form]
  (let [{:keys [change committed]} (changes)]
    (w/dosync-with options (fail-in form change))
    (fate (committed))))

(defn- earlier-changes [options run-loop]
  (let [{:keys [change committed]} (changes)]
    (w/dosync-with options (fail-in #(run-loop change %) (fn [])))
    (fate (committed))))

(defn- unjoined-tasks [options form]
  (let [r (w/ref 0)]
    (refused-as "must be joined" "join"
                (fn []
                  (w/dosync-with options (fail-in form #(w/fork (alter r inc))))
                  (if (zero? @r) "stopped" "committed")))))

(defn- communicator-writes [options form]
  (let [c (w/txcomm 0)]
    (refused-as "refused" "communicator"
                (fn []
                  (w/dosync-with options (fail-in form #(alter c inc)))
                  (fate [@c])))))

(defn- observed-row [options row]
  (let [form (forms row)]
    [(own-changes options form)
     (if (loops row) (earlier-changes options form) "")
     (unjoined-tasks options form)
     (communicator-writes options form)]))

(deftest the-manual-says-what-an-exception-undoes
  (let [documented (into {} (map (juxt first rest)) (table/rows-under "What an exception undoes"))]
    (is (= (set (keys forms)) (set (keys documented))))
    (doseq [row (keys forms) isolation [:serializable :snapshot]]
      (testing (str row ", " isolation)
        (is (= (documented row) (observed-row {:isolation isolation} row)))))))

(deftest changes-around-the-form-stay
  (doseq [[row form] forms]
    (let [r (w/ref [])]
      (w/dosync (alter r conj :before) (fail-in form (fn [])) (alter r conj :after))
      (is (= [:before :after] @r) row))))

(deftest the-reads-of-a-form-that-threw-still-count
  (doseq [[row form] forms]
    (let [[seen out] (repeatedly #(w/ref 0))
          runs (atom 0)]
      (w/dosync
        (fail-in form #(deref seen))
        (ref-set out 1)
        (when (s/first-time? runs) (s/elsewhere (w/dosync (alter seen inc)))))
      (is (= 2 @runs) row))))

(deftest an-uncaught-exception-undoes-everything
  (doseq [[row form] forms]
    (let [{:keys [change committed]} (changes)]
      (is (identical? planned (s/thrown (w/dosync (form (fn [] (change) (throw planned)))))) row)
      (is (= "undone" (fate (committed))) row))))
