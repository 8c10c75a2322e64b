(ns weft.bench.applications.mesh
  "The geometry of a triangular mesh of the unit square, and the check of a refined one.

  A triangle is a ref to a map of :corners, counterclockwise, and :neighbours. Side i runs from corner i
  to the next, and neighbour i is the triangle across it, or nil on the boundary. A triangle that has
  left the mesh holds only a :successor."
  (:require
   [weft.bench.timing :refer [expect]]))

(set! *warn-on-reflection* true)

(def least-angle
  "In degrees. Ruppert's algorithm is sure to end for a bound of up to 20.7."
  20.0)

(defrecord Point [^double x ^double y])

(defn side [corners ^long i]
  [(corners i) (corners (rem (inc i) 3))])

(defn area
  "Positive if the corners run counterclockwise."
  ^double [^Point a ^Point b ^Point c]
  (* 0.5 (- (* (- (.-x b) (.-x a)) (- (.-y c) (.-y a)))
            (* (- (.-y b) (.-y a)) (- (.-x c) (.-x a))))))

(defn- dot
  "The dot product of the vectors from `from` to `a` and to `b`."
  ^double [^Point from ^Point a ^Point b]
  (+ (* (- (.-x a) (.-x from)) (- (.-x b) (.-x from)))
     (* (- (.-y a) (.-y from)) (- (.-y b) (.-y from)))))

(defn- distance-squared ^double [a b]
  (dot a b b))

(defn midpoint [^Point a ^Point b]
  (Point. (* 0.5 (+ (.-x a) (.-x b))) (* 0.5 (+ (.-y a) (.-y b)))))

(defn circumcenter [[^Point a ^Point b ^Point c]]
  (let [scale (* 4.0 (area a b c))
        ab (distance-squared a b)
        ac (distance-squared a c)]
    (Point. (+ (.-x a) (/ (- (* ab (- (.-y c) (.-y a))) (* ac (- (.-y b) (.-y a)))) scale))
            (+ (.-y a) (/ (- (* ac (- (.-x b) (.-x a))) (* ab (- (.-x c) (.-x a)))) scale)))))

(defn in-circumcircle?
  "Whether the point lies inside the circle through the corners, by more than rounding could explain."
  [corners point]
  (let [center (circumcenter corners)]
    (< (distance-squared center point) (* (- 1.0 1e-10) (distance-squared center (corners 0))))))

(defn encroaches?
  "Whether the point lies in the circle whose diameter is this side of the boundary, or beyond the side."
  [point [a b]]
  (or (neg? (dot point a b)) (neg? (area a b point))))

(defn- smallest-angle ^double [[a b c]]
  (let [twice (* 2.0 (area a b c))]
    (Math/toDegrees (Math/atan2 twice (max (dot a b c) (dot b c a) (dot c a b))))))

(defn skinny? [{:keys [corners]}]
  (< (smallest-angle corners) (double least-angle)))

(defn encroached-side
  "The side of the triangle that is on the boundary and that its third corner encroaches on, if any."
  [{:keys [corners neighbours]}]
  (some (fn [^long i]
          (when (and (nil? (neighbours i)) (encroaches? (corners (rem (+ i 2) 3)) (side corners i)))
            (side corners i)))
        [0 1 2]))

(defn bad? [triangle]
  (or (skinny? triangle) (encroached-side triangle)))

(defn triangles
  "All the triangles of the mesh that `start` is or was in."
  [start]
  (loop [pending (list (first (remove (comp :successor deref) (iterate (comp :successor deref) start))))
         found #{}]
    (if-let [r (peek pending)]
      (if (found r)
        (recur (pop pending) found)
        (recur (into (pop pending) (remove nil?) (:neighbours @r)) (conj found r)))
      found)))

(defn- side-fault [r i]
  (let [{:keys [corners neighbours]} @r
        [a b] (side corners i)]
    (if-let [other (some-> (neighbours i) deref)]
      (cond
        (not-any? #(and (= r ((:neighbours other) %)) (= [b a] (side (:corners other) %))) (range 3)) :unmatched-side
        (some #(in-circumcircle? corners %) (remove #{a b} (:corners other))) :not-delaunay)
      (when-not (some #(and (= (% a) (% b)) (#{0.0 1.0} (% a))) [:x :y])
        :hole))))

(defn check
  "Throws unless the mesh covers the square, has all the points, has no small angle, and is Delaunay.
  That holds of a whole triangulation if it holds across each side."
  [start points]
  (let [all (triangles start)
        corners (map (comp :corners deref) all)]
    (expect "The replaced triangles in the mesh" 0 (count (filter nil? corners)))
    (expect "The faults" [] (for [r all i (range 3) :let [fault (side-fault r i)] :when fault] fault))
    (expect "The triangles with a small angle" 0 (count (filter (comp skinny? deref) all)))
    (expect "The area in millionths" 1000000 (Math/round (* 1e6 (double (reduce + (map #(apply area %) corners))))))
    (expect "The points lost" [] (remove (into #{} cat corners) points))))
