(ns weft.bench.applications.labyrinth
  "Lee's router, with its search in persistent collections so that it can resume anywhere."
  (:require
   [router.board :as board]
   [router.grid :as grid]
   [router.verify :as verify]
   [weft.bench.application :as application]
   [weft.bench.dialect :refer [new-ref transaction]]
   [weft.bench.timing :as timing :refer [expect]])
  (:import
   (clojure.lang PersistentQueue)
   (java.util List)
   (java.util.concurrent ConcurrentLinkedQueue)))

(set! *warn-on-reflection* true)

(defn- take-route!
  "Takes the cells between the ends of the route that `came-from` leads back along, and returns it."
  [cells came-from target]
  (let [route (into () (take-while some?) (iterate came-from target))]
    (doseq [cell (rest (butlast route))]
      (ref-set (cells cell) :taken))
    route))

(defn- connect!
  "Logs the pair's route, or nil, in the order of commits."
  [{:keys [cells steps log]} index [source target]]
  (transaction
    (loop [queue (conj PersistentQueue/EMPTY source) step 0 came-from {source nil}]
      (cond
        (or (contains? came-from target) (empty? queue))
        (commute log conj [index (when (contains? came-from target)
                                   (take-route! cells came-from target))])

        (== step (count steps)) (recur (pop queue) 0 came-from)

        :else
        (let [cell (+ (peek queue) (nth steps step))
              cell-ref (when-not (contains? came-from cell) (get cells cell))]
          (if (and cell-ref (or (= :free @cell-ref) (= cell target)))
            (recur (conj queue cell) (inc step) (assoc came-from cell (peek queue)))
            (recur queue (inc step) came-from)))))))

(defn prepare [mode]
  (let [{:keys [size pairs walls] :as layout} (if (= :smoke mode)
                                                (board/generate [16 16 2] 8 1)
                                                (board/generate [48 48 3] (if (= :full mode) 64 24) 1))
        cell (partial grid/cell size)
        {:keys [cells log] :as state} {:cells (vec (grid/make size #(new-ref :free)))
                                       :steps (vec (grid/steps size))
                                       :log (new-ref [])}
        jobs (ConcurrentLinkedQueue. ^List (range (count pairs)))
        worker (fn []
                 (when-let [index (.poll jobs)]
                   (connect! state index (mapv cell (pairs index)))
                   (recur)))]
    (transaction
      (run! #(ref-set (cells (cell %)) :taken) (apply concat walls pairs)))
    {:run #(timing/in-parallel (repeat application/threads worker))
     :check (fn [_]
              (expect "The problems" []
                      (verify/problems layout {:order (mapv first @log)
                                               :routes (vec (for [[_ route] (sort-by first @log)]
                                                              (some->> route (mapv (partial grid/point size)))))})))}))
