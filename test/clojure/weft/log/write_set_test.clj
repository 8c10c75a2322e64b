(ns weft.log.write-set-test
  "A root's write set against a map from ref to value, along with every state that was taken from it."
  (:require
   [clojure.test :refer [deftest is]]
   [clojure.test.check.generators :as gen]
   [clojure.test.check.properties :as prop]
   [weft.support :as s])
  (:import
   (clojure.lang Ref)
   (java.util.function Supplier UnaryOperator)
   (weft TxRef)
   (weft.bridge Cell)
   (weft.log Changes Write WriteSet)))

(def ^:private size 40)

(def ^:private step
  (gen/frequency [[8 (gen/tuple (gen/elements [:set :set-cell :commute]) (gen/choose 0 (dec size)))]
                  [4 (gen/return [:freeze-later])]
                  [1 (gen/tuple (gen/elements [:freeze :restore :sort :clear]) gen/nat)]]))

(defn- value-of [^Write write]
  (some-> write .value))

(defn- take-step
  "The model maps positions in `cells` to values. :taken pairs each state, as a function, with its model."
  [^WriteSet writes cells {:keys [model taken] :as state} [operation n]]
  (let [^Cell cell (when n (cells (rem n size)))
        ;; A commuted ref cannot be set.
        operation (if (and (#{:set :set-cell} operation) (vector? (model n))) :commute operation)
        value (if (= :commute operation) [(gensym)] (gensym))]
    (case operation
      :set (.set writes (.asRef cell) value)
      :set-cell (or (.trySet writes cell value) (.set writes cell value))
      :commute (.commute writes (.asRef cell) (UnaryOperator/identity) value)
      :sort (.sort writes)
      nil)
    (case operation
      (:set :set-cell :commute) (assoc-in state [:model n] value)
      :freeze (update state :taken conj [(constantly (.freeze writes)) model])
      :freeze-later (let [^Supplier later (.freezeLater writes)]
                      (update state :taken conj [#(.get later) model]))
      :restore (let [[changes earlier] (taken (rem n (count taken)))]
                 (.restore writes (changes))
                 (assoc state :model earlier))
      :clear (do (.clear writes) (assoc state :model {}))
      :sort state)))

(deftest every-state-stays-as-it-was-taken
  (is (nil? (s/counterexample
              300
              (prop/for-all [steps (gen/vector step)]
                (let [writes (WriteSet.)
                      cells (vec (repeatedly size #(TxRef/of nil)))
                      start {:model {} :taken [[(constantly Changes/NONE) {}]]}
                      {:keys [model taken]} (reduce (partial take-step writes cells) start steps)
                      agrees? (fn [expected find]
                                (= (map expected (range size)) (map #(value-of (find (.asRef ^Cell %))) cells)))]
                  (and (agrees? model #(.find writes ^Ref %))
                       (every? (fn [[changes earlier]] (agrees? earlier #(.find ^Changes (changes) %))) taken))))))))
