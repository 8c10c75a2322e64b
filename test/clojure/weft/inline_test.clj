(ns weft.inline-test
  "An alter that is compiled in place means what the call does."
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :refer [with-each-ref]]
   [weft.impl.inline :as inline]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(defn inlined
  "How many calls in the forms are compiled in place."
  [& forms]
  (binding [*ns* (the-ns 'weft.inline-test)]
    (count (filter #{'weft.impl.Door/scopeForAlter} (tree-seq coll? seq (inline/body forms))))))

(deftest only-sure-expressions-are-rewritten
  (is (= 3 (inlined '(alter a inc) '(let [x 1] (when x (if x (alter a - 1) (clojure.core/alter b + x)))))))
  (doseq [form '[(quote (alter a inc)) (-> a (alter inc :x)) (case x (alter a inc) 1 2) (fn [] (alter a inc))
                 (let [x (alter a inc)] x) (alter a) (alter a + 1 2 3 4 5) ^String (alter a str)
                 (other/when x (alter a inc)) (other/alter a inc) ((f) (alter a inc)) ()]]
    (is (zero? (inlined form)) (pr-str form)))
  (is (= [16 0] (for [n [16 17]] (apply inlined (repeat n '(alter a inc)))))))

(deftest operands-are-evaluated-once-in-order-before-the-read
  (with-each-ref ref
    (let [r (ref 1)
          order (atom [])
          note (fn [label x] (swap! order conj label) x)]
      (is (= [5 :x 7] (w/dosync (alter (note :ref r) (note :f vector) (note :x :x) (do (ref-set r 5) 7)))))
      (is (= [[:ref :f :x] [5 :x 7]] [@order @r])))))

(deftest another-alter-is-called
  (let [r (w/ref 0)
        call (fn [& operands] (vec operands))]
    (testing "a local from outside the body, or inside"
      (is (= [r inc] (let [alter call] (w/dosync (alter r inc)))))
      (is (= [r + 1] (w/dosync (let [{:keys [alter]} {:alter call}] (alter r + 1))))))
    (testing "a redefinition"
      (is (= [r inc] (with-redefs [alter call] (w/dosync (alter r inc))))))
    (is (zero? @r))))

(deftest a-local-may-have-a-control-forms-name
  (let [r (w/ref 0)
        cond vector]
    (is (= [false 1] (w/dosync (cond false (alter r inc)))))))

(deftest it-uses-the-transaction-of-the-moment
  (with-each-ref ref
    (let [r (ref 0)
          escaped (w/dosync #(w/dosync (alter r inc)))]
      (is (= 1 (s/elsewhere (escaped))))
      (is (= 2 (dosync (escaped))))
      (is (= [3 2] (w/dosync [@(w/fork (escaped)) (s/elsewhere @r)])))
      (is (= 3 @r)))))

(deftest other-kinds-of-ref-keep-their-own-alter
  (let [communicator (w/txcomm 0)
        subclass (proxy [clojure.lang.Ref] [0] (alter [_f _arguments] :own))]
    (is (= 2 (w/dosync (alter communicator + 2))))
    (is (= :own (w/dosync (alter subclass inc))))))

(deftest a-function-need-only-have-apply-to
  (let [f (reify clojure.lang.IFn (applyTo [_ arguments] (apply + arguments)))]
    (is (= 3 (w/dosync (alter (ref 0) f 1 2))))))

(deftest errors-are-those-of-the-call
  (with-each-ref ref
    (let [call alter]
      (doseq [[r f] [[nil inc] [(atom 0) inc] [(ref 0) nil] [(ref 0) 5] [(ref :a) inc] [(ref 0) (fn [])]]]
        (is (instance? (class (s/thrown (w/dosync (call r f))))
                       (s/thrown (w/dosync (alter r f)))))))))
