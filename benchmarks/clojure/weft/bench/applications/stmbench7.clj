(ns weft.bench.applications.stmbench7
  "STMBench7's operations on the graph in `weft.bench.applications.design`, and their mix.

  An operation takes its random choices from a seed. One that writes returns the change in the total of
  the atomic parts' moves. Any two that would break an invariant together write a common ref, so they are
  right under snapshot isolation too."
  (:require
   [weft.bench.application :as application]
   [weft.bench.applications.design :as design :refer [choose dates fan-out parts-per-composite]]
   [weft.bench.dialect :refer [atomically change! defstep look new-ref put! reading refs]])
  (:import
   (java.util Random)
   (weft.bench.applications.design Assembly Composite Part)
   (weft.bench.structures RedBlackTree)))

(set! *warn-on-reflection* true)

(defn- find-in [tx ^RedBlackTree index id]
  (.get index tx (int id)))

(defn- add-to! [tx ^RedBlackTree index {:keys [id] :as object}]
  (.addAt index tx (.find index tx (int id)) (int id) object))

(defn- remove-from! [tx ^RedBlackTree index {:keys [id]}]
  (.remove index tx (int id)))

(defn- pick [seed draw items]
  (when (seq items)
    (items (choose seed draw (count items)))))

;; What an operation does where it arrives

(defn- touch-part
  "Given the part's state, does :read, :move or :redate."
  [tx {:keys [by-date]} ^Part part {:keys [moves date] :as state} action]
  (case action
    :read date
    :move (do (put! tx (.-state part) (assoc state :moves (inc moves))) 1)
    :redate (let [later (rem (inc date) dates)]
              (put! tx (.-state part) (assoc state :date later))
              (change! tx (by-date date) disj (.-id part))
              (change! tx (by-date later) conj (.-id part))
              0)))

(defstep visit-part [tx graph ^Part part action]
  (if part (touch-part tx graph part (look tx (.-state part)) action) 0))

(defstep visit-text [tx r action]
  (let [^String text (look tx r)]
    (if (= :read action)
      (- (.length text) (.length (.replace text "I" "")))
      (do (put! tx r (if (.startsWith text "I am") (.replace text "I am" "This is") (.replace text "This is" "I am")))
          0))))

(defstep visit-all-parts
  "Follows the connections from the first part, depth first."
  [tx graph parts action]
  (loop [pending (list 0) seen 0 total 0]
    (if-let [i (peek pending)]
      (if (bit-test seen (long i))
        (recur (pop pending) seen total)
        (let [^Part part (parts i)]
          (recur (reduce conj (pop pending) (.-connections part))
                 (long (bit-set seen (long i)))
                 (+ total (long (touch-part tx graph part (look tx (.-state part)) action))))))
      total)))

(defstep visit-composite
  "The target is :all its parts, its :document, or the index of one part."
  [tx graph ^Composite composite target action]
  (case target
    :all (visit-all-parts tx graph (.-parts composite) action)
    :document (visit-text tx (.-document composite) action)
    (visit-part tx graph ((.-parts composite) target) action)))

;; Traversals

(defstep traverse
  "Visits every composite part below the assembly, once for each use."
  [tx graph ^Assembly assembly target action]
  (let [contents (look tx (.-contents assembly))]
    (loop [i 0 total 0]
      (if (< i (count contents))
        (recur (inc i) (+ total (long (if (== 1 (.-level assembly))
                                        (visit-composite tx graph (contents i) target action)
                                        (traverse tx graph (contents i) target action)))))
        total))))

(defstep descend
  "The assembly at `level` on a random path from the root."
  [tx {:keys [root]} seed level]
  (loop [^Assembly assembly root]
    (if (== (long level) (.-level assembly))
      assembly
      (recur (pick seed (.-level assembly) (look tx (.-contents assembly)))))))

(defstep follow-path [tx graph seed target action]
  (if-let [composite (pick seed 1 (look tx (:contents (descend tx graph seed 1))))]
    (visit-composite tx graph composite target action)
    0))

(defstep ascend
  "Visits the assemblies above a random composite part."
  [tx {:keys [composites composite-ids]} seed action]
  (when-let [composite (find-in tx composites (choose seed 0 composite-ids))]
    (loop [pending (into () (look tx (:users composite))) seen #{}]
      (when-let [{:keys [parent revision]} (peek pending)]
        (if (seen revision)
          (recur (pop pending) seen)
          (let [number (look tx revision)]
            (when-not (= :read action)
              (put! tx revision (inc number)))
            (recur (cond-> (pop pending) parent (conj parent)) (conj seen revision)))))))
  0)

;; Operations through an index

(defstep visit-ids [tx {:keys [parts] :as graph} ids action]
  (loop [i 0 total 0]
    (if (< i (count ids))
      (recur (inc i) (+ total (long (visit-part tx graph (find-in tx parts (ids i)) action))))
      total)))

(defn- ten-ids [{:keys [composite-ids]} seed]
  (mapv #(choose seed % (* composite-ids parts-per-composite)) (range 10)))

(defn- newest-ids
  "Those of the parts built in the last hundredth of the dates."
  [tx {:keys [by-date]}]
  (into [] (mapcat #(look tx %)) (subvec by-date (- dates (quot dates 100)))))

;; Structural changes

(defn- without-one [items same?]
  (let [[before after] (split-with (complement same?) items)]
    (into (vec before) (rest after))))

(defn- link! [tx base composite]
  (change! tx (:contents base) conj composite)
  (change! tx (:users composite) conj base))

(defn- unlink! [tx base composite]
  (change! tx (:contents base) without-one #(identical? composite %))
  (change! tx (:users composite) without-one #(identical? base %)))

(defn- create-composite! [tx {:keys [composites parts by-date]} id]
  (when-not (find-in tx composites id)
    (let [composite (design/new-composite (refs) id)]
      (add-to! tx composites composite)
      (doseq [part (:parts composite)
              :let [same-date (by-date (:date (look tx (:state part))))]]
        (add-to! tx parts part)
        (change! tx same-date conj (:id part)))))
  0)

(defn- delete-composite! [tx {:keys [composites parts by-date]} id]
  (if-let [{:keys [users] :as composite} (find-in tx composites id)]
    (do (run! #(unlink! tx % composite) (look tx users))
        (put! tx users [])
        (remove-from! tx composites composite)
        (reduce (fn [total part]
                  (let [{:keys [moves date] :as state} (look tx (:state part))]
                    (put! tx (:state part) state)
                    (remove-from! tx parts part)
                    (change! tx (by-date date) disj (:id part))
                    (- total moves)))
                0
                (:parts composite)))
    0))

(defn- create-base! [tx {:keys [bases]} parent id]
  (when-not (find-in tx bases id)
    (let [base (design/new-assembly (refs) id 1 parent)]
      (add-to! tx bases base)
      (change! tx (:contents parent) conj base)
      base)))

(defn- delete-base! [tx {:keys [bases]} {:keys [parent contents] :as base}]
  (when (next (look tx (:contents parent)))
    (run! #(unlink! tx base %) (look tx contents))
    (put! tx contents [])
    (remove-from! tx bases base)
    (change! tx (:contents parent) without-one #(identical? base %))))

(defn- restructure! [{:keys [composites composite-ids base-ids] :as graph} seed]
  (let [id (choose seed 10 composite-ids)]
    (case (choose seed 11 6)
      0 (atomically [tx] (create-composite! tx graph id))
      1 (atomically [tx] (delete-composite! tx graph id))
      2 (atomically [tx] (some->> (find-in tx composites id) (link! tx (descend tx graph seed 1))) 0)
      3 (atomically [tx] (let [base (descend tx graph seed 1)]
                           (some->> (pick seed 12 (look tx (:contents base))) (unlink! tx base))
                           0))
      4 (atomically [tx] (create-base! tx graph (descend tx graph seed 2) (choose seed 12 base-ids)) 0)
      5 (atomically [tx] (delete-base! tx graph (descend tx graph seed 1)) 0))))

;; The mix

(defmacro ^:private read-or-write
  "Evaluates `form`, with an action as its last argument, in a transaction of the right kind."
  [tx reads? action form]
  `(if ~reads?
     (do (reading [~tx] (~@form :read)) 0)
     (atomically [~tx] (~@form ~action))))

(defn- long-traversal [{:keys [root] :as graph} seed reads?]
  (let [[target action] (pick seed 10 [[:all :move] [0 :move] [0 :redate] [:document :edit]])]
    (read-or-write tx reads? action (traverse tx graph root target))))

(defn- short-traversal [graph seed reads?]
  (if-let [target (pick seed 10 [(choose seed 11 parts-per-composite) :all :document nil])]
    (read-or-write tx reads? :move (follow-path tx graph seed target))
    (read-or-write tx reads? :revise (ascend tx graph seed))))

(defn- short-operation [{:keys [manual] :as graph} seed reads?]
  (case (choose seed 10 4)
    0 (read-or-write tx reads? :move (visit-ids tx graph (ten-ids graph seed)))
    1 (read-or-write tx reads? :redate (visit-ids tx graph (ten-ids graph seed)))
    2 (read-or-write tx reads? :move (visit-ids tx graph (newest-ids tx graph)))
    3 (read-or-write tx reads? :edit (visit-text tx manual))))

(defn- operate
  "Draws long traversals, short traversals, short operations and structural changes at 5:40:45:10. A
  structural change always writes, so it is drawn again where a reader is due."
  [graph read-share ^Random random]
  (let [reads? (< (.nextDouble random) (double read-share))
        kind (.nextInt random (if reads? 90 100))
        seed (.nextLong random)]
    (cond
      (< kind 5) (long-traversal graph seed reads?)
      (< kind 45) (short-traversal graph seed reads?)
      (< kind 90) (short-operation graph seed reads?)
      :else (restructure! graph seed))))

(defn- build
  "Leaves a tenth of the ids free, for what is created later."
  [levels library-size]
  (let [index #(RedBlackTree. (refs) 0)
        base-count (long (Math/pow fan-out (dec levels)))
        graph {:refs (refs) :root (design/new-assembly (refs) -1 levels nil) :manual (new-ref (design/text 3000))
               :bases (index) :composites (index) :parts (index)
               :by-date (vec (repeatedly dates #(new-ref #{})))
               :base-ids (quot (* 11 base-count) 10) :composite-ids (quot (* 11 library-size) 10)}
        grow (fn [{:keys [level contents] :as parent}]
               (let [children (vec (repeatedly fan-out #(design/new-assembly (refs) -1 (dec level) parent)))]
                 (atomically [tx] (put! tx contents children) children)))
        parents (nth (iterate #(into [] (mapcat grow) %) [(:root graph)]) (- levels 2))]
    (dotimes [id library-size]
      (atomically [tx] (create-composite! tx graph id)))
    (dotimes [id base-count]
      (atomically [tx]
                  (let [base (create-base! tx graph (parents (quot id fan-out)) id)]
                    (run! #(link! tx base (find-in tx (:composites graph) (choose id % library-size))) (range fan-out))
                    0)))
    graph))

(defn prepare [mode read-share]
  (let [graph (if (= :smoke mode) (build 3 10) (build 7 500))]
    {:run #(application/in-threads ({:full 400 :quick 100 :smoke 50} mode) (partial operate graph read-share))
     :check (partial design/check graph)}))
