(ns weft.callbacks-test
  "Validators, commuted functions, resolvers and watches may do what they may do on Clojure's STM."
  (:require
   [clojure.pprint :as pprint]
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :refer [with-each-ref]]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(def engines
  {"core" #(dosync (%))
   "serializable" #(w/dosync (%))
   "snapshot" #(w/dosync-with {:isolation :snapshot} (%))})

(def printers
  "Functions that give (str n) by way of refs of their own."
  {"pprint" #(.trim (with-out-str (pprint/pprint %)))
   "cl-format" #(pprint/cl-format nil "~&~D" %)
   "a core ref" #(let [r (ref 0)] (dosync (alter r + %) (str (ensure r))))
   "a weft ref" #(let [r (w/ref 0)] (w/dosync (ref-set r %) (str @r)))})

(defn- outcome [f]
  (try (f) (catch IllegalStateException e (ex-message e))))

(deftest a-commuted-function-may-use-refs-of-its-own
  (with-each-ref ref
    (doseq [[engine transact] engines
            [printer show] printers
            :let [log (ref [])]]
      (is (= ["1"] (outcome (fn [] (transact #(commute log (fn [lines] (conj lines (show 1))))) @log)))
          (str printer " on " engine)))))

(deftest so-may-one-that-a-task-commuted
  (doseq [start [#(w/fork (%)) #(w/submit (%)) #(w/submit-with {:order :weak} (%))]
          [printer show] printers
          :let [log (w/ref #{})
                add (fn [n] (commute log #(conj % (show n))))]]
    (is (= #{"1" "2"} (outcome (fn [] (w/dosync (let [task (start #(add 1))] (add 2) @task)) @log))) printer)))

(deftest a-validator-may-use-refs-of-its-own
  (with-each-ref ref
    ;; Core itself fails here at times, as the new refs join the writes that it is going through.
    (doseq [[engine transact] (dissoc engines "core")
            [printer show] printers
            :let [r (ref 0 :validator #(not= "2" (show %)))
                  increment (fn [] (transact #(alter r inc)))]]
      (is (= [1 "Invalid reference state" 1] [(outcome increment) (outcome increment) @r])
          (str printer " on " engine)))))

(deftest a-resolver-may-use-refs-of-its-own
  (doseq [[printer show] printers
          :let [r (w/ref 0 :resolve (fn [& values] (mapv show values)))]]
    (is (= ["0" "1" "2"] (outcome (fn [] (w/dosync (w/pmap #(ref-set r %) [1 2])) @r))) printer)))

(deftest using-refs-of-its-own-gives-no-right-to-others
  (let [other (w/ref 0)
        meddle #(do (when (= 1 %) ((printers "pprint") %) (alter other inc)) %)]
    (doseq [body [#(ref-set (w/ref 0 :validator meddle) 1)
                  #(commute (w/ref 1) meddle)
                  #(let [r (w/ref 0 :resolve (fn [_ _ child] (meddle child)))] (w/pmap (partial ref-set r) [1 1]))]]
      (is (thrown-with-msg? IllegalStateException #"must be pure" (w/dosync (body)))))
    (is (= 0 @other))))

(deftest a-watch-may-change-the-watches-of-another-ref-in-the-commit
  (with-each-ref ref
    (doseq [[engine transact] engines
            :let [calls (fn [change]
                          (let [refs [(ref 0) (ref 0) (ref 0)]
                                calls (atom [])
                                later (fn [& _] (swap! calls conj :later))]
                            (doseq [r refs]
                              (add-watch r :k (fn [& _] (swap! calls conj :first) (run! #(change % later) refs))))
                            (transact #(doseq [r refs] (alter r inc)))
                            @calls))]]
      (testing engine
        (is (= [:first] (calls (fn [r _] (remove-watch r :k)))) "removing")
        (is (= [:first :later :later] (calls #(add-watch %1 :k %2))) "replacing")))))
