(ns weft.bench.applications.delaunay
  "Ruppert's refinement of a Delaunay mesh of random points in a square.

  A skinny triangle gets a new point at its circumcenter, unless that is too near a side of the boundary,
  which is then halved instead. A new point replaces its cavity: the triangles whose circumcircles hold
  it. Taking work from the shared queue, refining, and adding work are three transactions."
  (:require
   [weft.bench.application :as application]
   [weft.bench.applications.mesh :as mesh]
   [weft.bench.dialect :refer [defstep new-ref transaction]]
   [weft.bench.timing :as timing])
  (:import
   (clojure.lang PersistentQueue)
   (java.util Random)))

(set! *warn-on-reflection* true)

(defstep cavity
  "Returns the point's cavity around `seed`: the triangles :inside it, and the sides of its :rim, each with
  the triangles on its :inner and :outer hand."
  [seed point]
  (loop [pending (list seed) i 0 inside #{seed} rim []]
    (cond
      (empty? pending) {:inside inside :rim rim}
      (== i 3) (recur (pop pending) 0 inside rim)
      :else
      (let [inner (peek pending)
            {:keys [corners neighbours]} @inner
            outer (neighbours i)]
        (cond
          (contains? inside outer) (recur pending (inc i) inside rim)

          (and outer (mesh/in-circumcircle? (:corners @outer) point))
          (recur (conj (pop pending) outer inner) (inc i) (conj inside outer) rim)

          :else (recur pending (inc i) inside (conj rim {:side (mesh/side corners i) :inner inner :outer outer})))))))

(defn- fill!
  "Replaces the cavity by a fan of triangles around the point, and returns them. It writes every triangle
  that the cavity's search read, so it is right under snapshot isolation too."
  [{:keys [inside rim]} point]
  (let [fan (into []
                  (keep (fn [{[a b] :side :as edge}]
                          ;; A side of the boundary that the point halves gets no triangle.
                          (when (pos? (mesh/area a b point))
                            (assoc edge :triangle (new-ref nil)))))
                  rim)
        by-corner (fn [end] (into {} (map (juxt (comp end :side) :triangle)) fan))
        starting-at (by-corner first)
        ending-at (by-corner second)]
    (doseq [{[a b] :side :keys [inner outer triangle]} fan]
      (ref-set triangle {:corners [a b point] :neighbours [outer (starting-at b) (ending-at a)]})
      (some-> outer (alter update :neighbours (partial replace {inner triangle}))))
    (run! #(ref-set % {:successor (:triangle (first fan))}) inside)
    (mapv :triangle fan)))

(defstep halve! [seed [a b]]
  (let [point (mesh/midpoint a b)]
    (fill! (cavity seed point) point)))

(defstep refine!
  "Adds a point for a bad triangle, unless it has been replaced. Returns the triangles that need work."
  [r]
  (let [{:keys [corners] :as triangle} @r]
    (when corners
      (let [made (if-let [side (mesh/encroached-side triangle)]
                   (halve! r side)
                   (let [center (mesh/circumcenter corners)
                         hole (cavity r center)]
                     (if-let [edge (some #(when (and (nil? (:outer %)) (mesh/encroaches? center (:side %))) %)
                                         (:rim hole))]
                       (halve! (:inner edge) (:side edge))
                       (fill! hole center))))]
        (filterv #(and (:corners @%) (mesh/bad? @%)) (conj made r))))))

(defn- work! [queue]
  (when-let [r (transaction
                 (when-let [r (peek @queue)]
                   (alter queue pop)
                   r))]
    (when-let [more (seq (transaction (refine! r)))]
      (transaction (alter queue into more)))
    (recur queue)))

(defn- locate
  "Walks from the triangle to the one that holds the point."
  [r point]
  (let [{:keys [corners neighbours]} @r]
    (if-let [i (first (filter #(neg? (apply mesh/area point (mesh/side corners %))) [0 1 2]))]
      (recur (neighbours i) point)
      r)))

(defn- triangulate
  "Returns a triangle of the Delaunay mesh of the square and the points."
  [points]
  (let [[a b c d] (map mesh/->Point [0.0 1.0 1.0 0.0] [0.0 0.0 1.0 1.0])
        [lower upper] [(new-ref nil) (new-ref nil)]]
    (transaction
      (ref-set lower {:corners [a b c] :neighbours [nil nil upper]})
      (ref-set upper {:corners [c d a] :neighbours [nil nil lower]}))
    (reduce (fn [near point] (transaction (first (fill! (cavity (locate near point) point) point))))
            lower
            ;; In strips, so that each walk is short.
            (sort-by (juxt #(long (* 32 (:x %))) :y) points))))

(defn prepare [mode]
  (let [random (Random. 1)
        points (vec (repeatedly ({:full 2000 :quick 1000 :smoke 30} mode)
                                #(mesh/->Point (.nextDouble random) (.nextDouble random))))
        start (triangulate points)
        queue (new-ref (into PersistentQueue/EMPTY (filter (comp mesh/bad? deref)) (mesh/triangles start)))]
    {:run #(timing/in-parallel (repeat application/threads (partial work! queue)))
     :check (fn [_] (mesh/check start points))}))
