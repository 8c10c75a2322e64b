(ns weft.bench.applications.design
  "STMBench7's object graph, a design in a CAD program, and the check of its invariants.

  A tree of assemblies ends in base assemblies. Each of those uses some composite parts from a shared
  library. A composite part has a document, and a connected graph of atomic parts. Three red-black trees
  index the base assemblies and both kinds of part by id, and a ref for each date holds the ids of the
  atomic parts built on it. The fields noted below are refs, and the others never change."
  (:require
   [weft.bench.timing :refer [expect]])
  (:import
   (java.util.function Consumer)
   (weft.bench.engines Refs)
   (weft.bench.structures RedBlackTree RedBlackTree$Node)))

(set! *warn-on-reflection* true)

(def ^:const fan-out 3)
(def ^:const parts-per-composite 20)
(def ^:const dates 1000)

;; Refs: revision, and contents, which are assemblies, or at level 1 composite parts.
(defrecord Assembly [^long id ^long level parent revision contents])

;; Refs: document, and users, the base assemblies that hold it, once for each time that they do.
(defrecord Composite [^long id parts document users])

;; Ref: state, a map of :moves and :date. Connections are indexes among the composite's parts.
(defrecord Part [^long id connections state])

(defn choose
  "A number below `n` that depends only on the seed and the draw, so that each retry does the same."
  ^long [^long seed ^long draw ^long n]
  (let [mixed (clojure.lang.Murmur3/hashLong (unchecked-add seed (unchecked-multiply draw 0x1E3779B97F4A7C15)))]
    (Math/floorMod (long mixed) n)))

(defn text [repeats]
  (apply str (repeat repeats "I am a line of the documentation. ")))

(defn new-composite [^Refs refs id]
  (let [part (fn [i]
               (let [part-id (+ (* id parts-per-composite) i)]
                 (->Part part-id
                         ;; The first connection makes a ring, so that every part can be reached.
                         (into [(rem (inc i) parts-per-composite)] (map #(choose part-id % parts-per-composite)) [1 2])
                         (.newRef refs {:moves 0 :date (choose part-id 3 dates)}))))]
    (->Composite id (mapv part (range parts-per-composite)) (.newRef refs (text 30)) (.newRef refs []))))

(defn new-assembly [^Refs refs id level parent]
  (->Assembly id level parent (.newRef refs 0) (.newRef refs [])))

(defn- indexed
  "Checks the tree's invariants and its keys, and returns its values."
  [^RedBlackTree index]
  (let [found (volatile! [])]
    (.verify index (reify Consumer
                     (accept [_ node]
                       (let [^RedBlackTree$Node node node]
                         (expect "An indexed id" (long (.key node)) (:id (.value node)))
                         (vswap! found conj (.value node))))))
    @found))

(defn check
  "Throws unless links go both ways, the indexes match the graph, and the parts have moved so often."
  [{:keys [^Refs refs root bases composites parts by-date]} moves]
  (let [value #(.peek refs %)
        assemblies (tree-seq #(< 1 (:level %)) (comp value :contents) root)
        in-tree (filter #(= 1 (:level %)) assemblies)
        library (indexed composites)
        atomic (mapcat :parts library)
        ;; An id can be used again, so objects are told apart by one of their refs.
        links (fn [pairs] (frequencies (for [[base composite] pairs] [(:contents base) (:users composite)])))]
    (expect "The assemblies under another than their parent" []
            (for [parent assemblies
                  :when (< 1 (:level parent))
                  child (value (:contents parent))
                  :when (not (identical? parent (:parent child)))]
              (:id child)))
    (expect "The indexed base assemblies" (sort (map :id in-tree)) (sort (map :id (indexed bases))))
    (expect "The indexed atomic parts" (set (map :state atomic)) (set (map :state (indexed parts))))
    (expect "Whether the links from assemblies and from composite parts agree" true
            (= (links (for [base in-tree composite (value (:contents base))] [base composite]))
               (links (for [composite library base (value (:users composite))] [base composite]))))
    (expect "The index of dates"
            (set (for [{:keys [id state]} atomic] [(:date (value state)) id]))
            (set (for [date (range dates) id (value (by-date date))] [date id])))
    (expect "The number of moves" moves (reduce + (map (comp :moves value :state) atomic)))))
