(ns weft.retention-test
  "A transaction that is over keeps nothing alive, though its thread and the workers live on."
  (:require
   [clojure.test :refer [deftest is use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f :refer [with-each-ref]]
   [weft.support :as s])
  (:import
   (java.lang.ref WeakReference)))

(use-fixtures :each s/deadline-fixture)

(def ^:dynamic *conveyed* nil)

(def uses
  "Transactions on a ref r and an object x."
  {"read" (fn [r x] (w/dosync @r x))
   "write" (fn [r x] (w/dosync (ref-set r x)))
   "many writes" (fn [r x] (w/dosync (ref-set r x) (dotimes [_ 100] (ref-set (ref 0) x))))
   "commute" (fn [r x] (w/dosync (commute r (constantly x))))
   "ensure" (fn [r x] (w/dosync-with {:isolation :snapshot} (ensure r) x))
   "validator" (fn [r x] (set-validator! r some?) (w/dosync (ref-set r x)))
   "effects" (fn [r x] (add-watch r x list) (w/dosync (ref-set r x) (w/on-commit #(do x))))
   "exception" (fn [r x] (s/thrown (w/dosync (ref-set r x) (throw (ex-info "" {:x x})))))
   "conflict" (fn [r x] (let [runs (atom 0)]
                          (w/dosync @r (when (<= (swap! runs inc) 4) (f/rival! r)) (ref-set r x))))
   "or-else" (fn [r x] (w/dosync (ref-set r x) (w/or-else (do (ref-set r [x]) (w/retry)) x)))
   "retry" (fn [r x] (s/thrown (w/dosync-with {:timeout-ms 1} @r (ref-set r x) (w/retry))))
   "task" (fn [r x] (binding [*conveyed* x] (w/dosync @(w/fork (ref-set r x)))))
   "loop" (fn [r x] (w/dosync (w/parallel-for [_ (range 50)] @r (ref-set r x))))
   "long timeout" (fn [r x] (w/dosync-with {:timeout-ms 1e7} @(w/fork (ref-set r x))))
   "unjoined task" (fn [r x] (s/thrown (w/dosync (w/fork (ref-set r x) @(promise)))))
   "core" (fn [r x] (w/dosync) (dosync (ref-set r x)))})

(defn traces [ref use]
  (let [r (ref 0) x (Object.)]
    (use r x)
    [(WeakReference. r) (WeakReference. x)]))

(deftest neither-refs-nor-values-are-kept
  ;; Each use has a thread of its own, so that a later transaction cannot cover for an earlier one.
  (let [checked (s/latch)
        left (vec (for [make [ref w/ref]
                        [label use] uses
                        :let [references (promise)]]
                    (do (s/spawn (deliver references (traces make use)) (s/pass! checked))
                        [label @references])))]
    (apply s/collected? (mapcat second left))
    (is (= [] (for [[label references] left
                    :when (some #(.get ^WeakReference %) references)]
                label)))
    (s/open! checked)))

(deftest a-ref-lets-go-of-its-old-value
  (with-each-ref ref
    (doseq [transact [#(dosync (%)) #(w/dosync (%))]
            :let [r (ref (Object.))
                  old (WeakReference. @r)]]
      (transact #(ref-set r :new))
      (is (s/collected? old))
      (is (= :new @r)))))

(deftest a-later-transaction-keeps-no-value-that-was-replaced
  (let [[a b] (repeatedly #(w/ref nil))]
    (w/dosync (ref-set a 0) (ref-set b (Object.)))
    (let [old (WeakReference. @b)]
      (w/dosync (ref-set b :new))
      (is (w/dosync (s/collected? old))))))

(deftest merged-tasks-keep-no-value-that-was-replaced
  (doseq [in-task [#(w/join (w/fork (%))) #(w/parallel-for [f [% %]] (f))]
          :let [r (w/ref nil)]]
    (is (w/dosync
          (in-task #(do (ref-set r (Object.)) nil))
          (let [old (WeakReference. @r)]
            (in-task #(ref-set r :new))
            (s/collected? old))))))
