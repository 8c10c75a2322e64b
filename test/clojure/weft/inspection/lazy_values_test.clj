(ns weft.inspection.lazy-values-test
  "The search finds the lazy values that a closure can reach, and tells when one has been touched."
  (:require
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.support :as s])
  (:import
   (java.util AbstractList ArrayList Collections HashMap List Map Optional)
   (java.util.concurrent ConcurrentHashMap)
   (java.util.concurrent.atomic AtomicReference)
   (weft.inspection LazyValues LazyValues$Cache)))

(use-fixtures :each s/deadline-fixture)

(defrecord Pair [left right])
(deftype Cell [^:unsynchronized-mutable content])

(defn- search
  (^LazyValues [root] (LazyValues/reachableFrom root))
  (^LazyValues [cache & roots] (LazyValues/reachableFrom cache (object-array roots))))

(defn- state [^LazyValues found]
  (cond
    (not (.isComplete found)) :incomplete
    (.isEmpty found) :none
    (.anyTouched found) :touched
    :else :untouched))

(defn- before-and-after [root touch]
  (let [found (search root)
        before (state found)]
    (touch)
    [before (state found)]))

(def ^:private holders
  {:itself identity
   :closure (fn [x] (fn [] x))
   :partial #(partial vector %)
   :reify (fn [x] (reify Object (toString [_] (str x))))
   :vector #(into [%] (range 2000))
   :nested #(vector (vec (repeat 40 (into [%] (range 2000)))))
   :list #(apply list (concat (range 100) [%]))
   :map #(assoc (zipmap (range 100) (range)) :k %)
   :sorted-map #(sorted-map 1 %)
   :record #(->Pair 1 %)
   :mutable-field ->Cell
   :metadata #(with-meta [] {:k %})
   :atom atom
   :atoms-metadata #(atom 1 :meta {:k %})
   :agent agent
   :volatile volatile!
   :promise #(doto (promise) (deliver %))
   :transient #(transient [%])
   :array #(object-array [%])
   :realized-seq #(doall (map identity (list 1 2 %)))
   :thunk (fn [x] (lazy-seq [x]))
   :forced-delay #(doto (delay %) deref)
   :repeat repeat
   :cycle #(cycle [%])
   :iterate #(iterate identity %)
   :array-list #(doto (ArrayList.) (.add %))
   :hash-map #(doto (HashMap.) (.put 1 %))
   :concurrent-map #(doto (ConcurrentHashMap.) (.put 1 %))
   :java-list #(List/of 1 %)
   :java-map #(Map/of 1 %)
   :optional #(Optional/of %)
   :atomic #(AtomicReference. %)})

(deftest a-lazy-value-is-found-wherever-it-is-held
  (doseq [[holder hold] holders
          [make touch] [[#(map inc [1]) seq] [#(delay 1) deref]]
          :let [value (make)]]
    (is (= [:untouched :touched] (before-and-after (hold value) #(touch value))) holder)))

(deftest every-kind-of-lazy-tail-is-watched
  (doseq [make [#(map inc (range 100))
                #(repeatedly (fn [] 1))
                #(iterate inc 0)
                #(cycle (map inc (range 100)))
                #(sequence (map inc) (range 100))
                #(concat [1 2 3] (lazy-seq (lazy-seq (take 100 (range)))))]
          :let [xs (doto (make) (nth 2))
                found (search xs)]]
    (nth xs 2)
    (is (= :untouched (state found)) "reading the realized part")
    (nth xs 70)
    (is (= :touched (state found))))
  (let [xs (rest (iterate inc 0))]
    (is (= [:untouched :touched] (before-and-after xs #(first xs))))))

(def ^:private global (delay 1))

(deftest refs-vars-and-realized-values-hold-none
  (doseq [root [nil 1 inc (ref (delay 1)) (w/ref (delay 1)) #'global (fn [] @global) *ns*
                (doall (map inc (range 100))) (doto (delay 1) deref) (range 1e9) (repeat 1) (cycle [1 2])
                (Thread/currentThread) (long-array 1e6) (w/dosync (doto (w/fork 1) deref))
                (letfn [(ping [] (pong)) (pong [] (ping))] ping)
                (let [a (atom nil)] (doto a (reset! [a])))]]
    (is (= :none (state (search root))) (class root))))

(deftest a-realization-that-threw-is-a-touch
  (let [xs (map #(/ 1 %) (list 0))]
    (is (= [:untouched :touched] (before-and-after xs #(s/thrown (seq xs)))))))

(deftest a-realization-under-way-is-a-touch-and-blocks-nothing
  (doseq [[make touch] [[(fn [f] (lazy-seq (f))) seq] [(fn [f] (delay (f))) deref]]
          :let [[begun finish] [(s/latch) (s/latch)]
                value (make #(do (s/open! begun) (s/pass! finish) nil))
                before (search value)
                other (s/spawn (touch value))]]
    (s/pass! begun)
    (let [during (search value)]
      (is (= :touched (state before)))
      (s/open! finish)
      (s/result other)
      (is (= :touched (state during))))))

(deftest the-search-runs-none-of-the-programs-code
  (let [calls (atom 0)
        spy (proxy [AbstractList] [] (size [] (swap! calls inc)) (get [_] (swap! calls inc)))
        xs (lazy-seq (swap! calls inc) nil)]
    (is (= :untouched (state (search [spy (Collections/unmodifiableList xs) xs]))))
    (is (zero? @calls))))

(deftest near-values-are-found-when-the-budget-runs-out
  (doseq [large [(mapv vector (range 50000)) (mapv atom (range 50000)) (apply list (range 50000))]
          :let [value (delay 1)
                found (search [large {:k [(fn [] value)]} large])]]
    (is (= [false false] [(.isComplete found) (.anyTouched found)]))
    @value
    (is (.anyTouched found))))

(deftest large-collections-are-walked-once
  (is (= :none (state (search (vec (repeatedly 10000 #(w/ref 0)))))))
  (doseq [make [#(conj (mapv (fn [i] {:id [i]}) (range 10000)) %)
                #(doall (concat (repeatedly 10000 (fn [] (w/ref 0))) [%]))]
          :let [value (delay 1)
                large (make value)
                cache (LazyValues$Cache.)
                states (mapv (fn [i] (state (search cache {:i i :large large}))) (range 20))]]
    (testing "each search goes on from where the last one stopped"
      (is (= [:incomplete :untouched] (dedupe states))))
    (let [found (search cache 1 large)]
      @value
      (is (= [:touched :none] [(state found) (state (search cache large))])))))

(deftest what-is-mutable-is-looked-at-afresh
  (let [box (atom nil)
        large (conj (vec (range 1000)) box)
        cache (LazyValues$Cache.)]
    (is (= :none (state (search cache large))))
    (reset! box (delay 1))
    (is (= :untouched (state (search cache large))))))
