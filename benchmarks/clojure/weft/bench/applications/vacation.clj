(ns weft.bench.applications.vacation
  "The travel agency of the Java workload, written so that its searches can resume. Cars, flights, rooms
  and customers are four red-black trees whose values are refs."
  (:require
   [weft.bench.application :as application]
   [weft.bench.applications.search :refer [path-to]]
   [weft.bench.dialect :refer [defstep new-ref refs transaction]]
   [weft.bench.timing :refer [expect]])
  (:import
   (java.util Random)
   (java.util.function Consumer IntFunction)
   (weft.bench.structures RedBlackTree RedBlackTree$Node RedBlackTree$Path)))

(set! *warn-on-reflection* true)

(def ^:private block 100)

(defstep row
  "The ref under `id`, or nil."
  [table id]
  (let [^RedBlackTree$Path path (path-to nil table id)]
    (some-> ^RedBlackTree$Node @(.slot path) .value)))

(defn- add-row! [^RedBlackTree table id value]
  (let [r (new-ref value)]
    (.addAt table nil (.find table nil id) id r)
    r))

(defstep reserve!
  "Books the dearest available offer of each kind among those queried, and returns how many."
  [{:keys [offers customers]} customer queries]
  (let [dearest (loop [[[kind id :as query] & more] queries dearest {}]
                  (if query
                    (let [r (row (offers kind) id)
                          {:keys [used capacity price] :as offer} (some-> r deref)]
                      (recur more (if (and offer (< used capacity) (> price (:price (dearest kind) 0)))
                                    (assoc dearest kind {:price price :offer r :query query})
                                    dearest)))
                    dearest))]
    (when (seq dearest)
      (alter (or (row customers customer) (add-row! customers customer ())) into (mapv :query (vals dearest)))
      (run! #(alter (:offer %) update :used inc) (vals dearest)))
    (count dearest)))

(defstep delete-customer! [{:keys [offers ^RedBlackTree customers]} customer]
  (if-let [account (row customers customer)]
    (let [bookings @account]
      (doseq [[kind id] bookings]
        (alter (row (offers kind) id) update :used dec))
      (ref-set account ())
      (.remove customers nil customer)
      (- (count bookings)))
    0))

(defstep add-capacity! [{:keys [offers]} queries price]
  (doseq [[kind id] queries]
    (alter (or (row (offers kind) id) (add-row! (offers kind) id {:capacity 0 :used 0}))
           #(assoc % :price price :capacity (+ (:capacity %) block))))
  0)

(defstep withdraw-capacity! [{:keys [offers]} queries]
  (doseq [[kind id] queries
          :let [r (row (offers kind) id)]
          :when (and r (<= (+ block (:used @r)) (:capacity @r)))]
    (when (zero? (:capacity (alter r update :capacity - block)))
      (.remove ^RedBlackTree (offers kind) nil id)))
  0)

(defn- operate
  "Returns the change in the number of bookings."
  [agency in-demand ^Random random]
  (let [any-id #(.nextLong random in-demand)
        customer (any-id)
        queries (mapv (fn [_] [(.nextLong random 3) (any-id)]) (range (.nextInt random 1 5)))
        price (.nextLong random 50 100)]
    (case (.nextInt random 40)
      (0 1) (transaction (delete-customer! agency customer))
      2 (transaction (add-capacity! agency queries price))
      3 (transaction (withdraw-capacity! agency queries))
      (transaction (reserve! agency customer queries)))))

(defn- table [rows make]
  (RedBlackTree. (refs) rows 1 (reify IntFunction (apply [_ _] (new-ref (make))))))

(defn- contents
  "Checks the tree's invariants, and returns each id with its row's value."
  [^RedBlackTree table]
  (let [found (volatile! [])]
    (.verify table (reify Consumer
                     (accept [_ node]
                       (let [^RedBlackTree$Node node node]
                         (vswap! found conj [(long (.key node)) @(.value node)])))))
    @found))

(defn- check [{:keys [offers customers]} bookings]
  (let [offered (for [kind (range 3) [id offer] (contents (offers kind))] [[kind id] offer])
        booked (frequencies (mapcat second (contents customers)))]
    (expect "The number of bookings" bookings (reduce + (vals booked)))
    (expect "The offers in use" booked
            (into {} (for [[query {:keys [used]}] offered :when (not= 0 used)] [query used])))
    (expect "The overbooked offers" [] (filter (fn [[_ offer]] (> (:used offer) (:capacity offer))) offered))))

(defn prepare [mode]
  (let [rows (if (= :smoke mode) 256 16384)
        random (Random. 1)
        offer (fn [] {:capacity (* block (.nextLong random 1 6)) :used 0 :price (.nextLong random 50 100)})
        agency {:offers (vec (repeatedly 3 #(table rows offer))) :customers (table rows list)}]
    {:run #(application/in-threads ({:full 10000 :quick 2500 :smoke 50} mode)
                                   (partial operate agency (quot (* 6 rows) 10)))
     :check (partial check agency)}))
