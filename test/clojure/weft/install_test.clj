(ns weft.install-test
  (:require
   [clojure.string :as str]
   [clojure.test :refer [deftest is testing use-fixtures]]
   [clojure.walk :as walk]
   [weft.core :as w]
   [weft.stats :as stats]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture (fn [test] (try (test) (finally (w/uninstall!)))))

(defn compiled [form]
  (binding [*ns* (the-ns 'weft.install-test) *file* "installed.clj"]
    (eval form)))

(defn on-weft? [f]
  (= 1 (:commits (stats/profile (f)))))

(defn core-roots []
  (update-vals (ns-publics 'clojure.core) #(vector (.getRawRoot ^clojure.lang.Var %) (meta %))))

(deftest only-code-compiled-while-installed-uses-weft
  (let [both '[#(dosync 1) #(sync nil 1)]
        before (compiled both)
        _ (w/install!)
        during (compiled both)]
    (is (not-any? on-weft? before))
    (is (every? on-weft? during))
    (w/uninstall!)
    (is (every? on-weft? during))
    (is (not-any? on-weft? (compiled both)))))

(deftest uninstall-restores-core-after-any-number-of-installs
  (let [before (core-roots)]
    (w/uninstall!)
    (w/install! {:futures true})
    (w/install! {:futures true})
    (is (not= before (core-roots)))
    (w/install!)
    (is (= '#{sync ref} (set (for [[k v] (core-roots) :when (not= v (before k))] k))))
    (w/uninstall!)
    (is (= before (core-roots)))))

(deftest isolation-is-snapshot-unless-asked
  (doseq [[opts attempts] {nil 1 {:isolation :snapshot} 1 {:isolation :serializable} 2}]
    (w/install! opts)
    (is (= attempts (compiled '(let [a (ref 0) b (ref 0) runs (atom 0)]
                                 (dosync
                                   (ref-set b @a)
                                   (when (s/first-time? runs)
                                     (s/elsewhere (dosync (alter a inc)))))
                                 @runs))))))

(deftest bad-options-change-nothing
  (let [before (core-roots)]
    (is (thrown-with-msg? IllegalArgumentException #":future\b" (w/install! {:future true})))
    (is (thrown-with-msg? IllegalArgumentException #":futures" (w/install! {:futures "yes"})))
    (is (thrown-with-msg? IllegalArgumentException #":isolation" (w/install! {:isolation :none})))
    (is (= before (core-roots)))))

(deftest core-ref-takes-a-resolver-beside-its-own-options
  (w/install!)
  (is (= [3 {:name :r} 2 true]
         (compiled '(let [r (ref 0 :meta {:name :r} :min-history 2 :validator number?
                                 :resolve (fn [o p c] (+ p (- c o))))]
                      (dosync (w/parallel-for [n [1 2]] (alter r + n)))
                      [@r (meta r) (ref-min-history r) (= number? (get-validator r))]))))
  (is (= (repeat 2 (class (w/ref 0))) (map class [(ref 0) (ref 0 :meta {})])))
  (w/uninstall!)
  (is (= [clojure.lang.Ref clojure.lang.Ref] (map class [(ref 0) (ref 0 :meta {})]))))

(deftest old-and-new-code-share-refs
  (let [bump '(fn [r] (dotimes [_ 2000] (dosync (alter r inc))))
        old (compiled bump)
        _ (w/install!)
        fresh (compiled bump)
        r (ref 0)]
    (run! s/result [(s/spawn (old r)) (s/spawn (fresh r))])
    (is (= 4000 @r))))

(deftest futures-become-tasks-only-on-request
  (w/install!)
  (is (false? (compiled '(dosync @(future (weft.Stm/inTransaction))))))
  (w/install! {:futures true})
  (doseq [form '[(mapv deref [(future (alter r + 1)) (future (alter r + 2))])
                 (mapv deref [(future-call #(alter r + 1)) (future-call #(alter r + 2))])
                 (pmap #(alter r + %) [1 2])
                 (pmap #(alter r + %1 %2) [0 1 5] [1 1])
                 (pcalls #(alter r + 1) #(alter r + 2))
                 (pvalues (alter r + 1) (alter r + 2))]]
    (is (= [[1 2] 3] (compiled (list 'let '[r (ref 0 :resolve (fn [o p c] (+ p (- c o))))]
                                     [(list 'dosync form) '@r])))
        (pr-str form))))

(deftest pmap-in-a-transaction-is-an-eager-seq
  (w/install! {:futures true})
  (let [r (ref 0)]
    (w/dosync (pmap #(commute r + %) (range 100)) nil)
    (is (= 4950 @r))
    (is (= [0 2 3] (conj (w/dosync (pmap inc [1 2])) 0)))
    (is (= [() ()] (w/dosync [(pmap inc nil) (pcalls)])))))

(deftest futures-are-unchanged-outside-weft-transactions
  (w/install! {:futures true})
  (is (= [1 2 3] (take 3 (pmap inc (range)))))
  (is (= [1 2] (compiled '(pvalues 1 2))))
  (is (thrown? java.util.concurrent.ExecutionException (deref (compiled '(future (/ 0))))))
  (is (= 1 @(w/fork 1)))
  (testing "in a transaction compiled earlier"
    (is (false? (dosync @(future (weft.Stm/inTransaction))))))
  (testing "when a pmap made outside is realized inside"
    (let [lazy (pmap (fn [_] (weft.Stm/inTransaction)) (range 3))]
      (is (= [false false false] (w/dosync (vec lazy)))))))

(deftest an-unjoined-future-is-named
  (w/install! {:futures true})
  (let [forget (compiled '#(dosync (future 1) :done))]
    (is (thrown-with-msg? IllegalStateException #"installed.clj:\d+.* never joined" (forget)))
    (w/uninstall!)
    (is (= :done (forget)))))

(defn weft-names
  "The symbols in the full expansion of a form that name something of weft's."
  [form]
  (->> (walk/macroexpand-all form)
       (tree-seq coll? seq)
       (filter #(and (symbol? %) (str/starts-with? (str %) "weft.")))))

(deftest code-without-transactions-does-not-depend-on-weft
  (w/install! {:futures true})
  (is (seq (weft-names '(dosync 1))))
  (doseq [form '[(ns example (:require [clojure.set])) (defmulti area :shape) (future 1) (pvalues 1 2)]]
    (is (empty? (weft-names form)) (pr-str form))))

(deftest core-ref-refuses-a-near-miss-only-while-installed
  (w/install!)
  (doseq [form '[#(ref 0 :resolver max) #(apply ref 0 [:validate pos?]) #(ref 0 :resolve max :metadata {})]]
    (is (thrown-with-msg? IllegalArgumentException #"Did you mean" ((compiled form))) (pr-str form)))
  (is (= 0 @(compiled '(ref 0 :colour :red))))
  (w/uninstall!)
  (is (= 0 @(compiled '(ref 0 :resolver max)))))

(deftest a-resolver-survives-being-compiled-or-computed
  (w/install!)
  (let [literal (compiled '#(ref 0 :resolve %))
        computed (compiled '(fn [k f] (ref 0 k f)))
        merged (fn [r] (w/dosync (w/parallel-for [n [1 2]] (ref-set r n)) @r))]
    (is (= 3 (merged (computed :resolve +))))
    (w/uninstall!)
    (is (= 3 (merged (literal +))))))
