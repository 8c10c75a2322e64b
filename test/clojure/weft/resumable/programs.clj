(ns weft.resumable.programs
  "Generates programs over the forms that `resumable` transforms, and some that it does not.

  Every expression gives a small integer and none throws. A program sees the refs `r0` to `r3`, a
  ref `tally` that it only commutes, and `(tick)`, where a test may make a conflict happen. Few
  names are used, so locals shadow each other often."
  (:require
   [clojure.test.check.generators :as gen]))

(def ref-names '[r0 r1 r2 r3])

(def ^:private a-ref (gen/elements ref-names))

(def ^:dynamic *level* 0)

(defn mix
  "Combines numbers so that their order matters."
  [& numbers]
  (reduce (fn [total n] (mod (+ (* 31 total) (long n)) 1009)) 7 numbers))

(defn- leaf [{:keys [locals]}]
  (gen/frequency
    (cond-> [[1 (gen/choose 0 9)]
             [4 (gen/fmap (fn [r] `(do (~'tick) @~r)) a-ref)]
             [2 (gen/fmap (fn [r] `(deref ~r)) a-ref)]
             [1 (gen/fmap (fn [r] `(ensure ~r)) a-ref)]]
      (seq locals) (conj [6 (gen/elements locals)]))))

(def ^:private templates
  "Each has the locals that it binds around `z`, from the names `n` and `m`, and makes a form."
  [[0 (fn [{:keys [x y z]}] `(mix ~x ~y ~z))]
   [0 (fn [{:keys [x y]}] `(rem (+ (long ~x) (* 3 (long ~y))) 1009))]
   [0 (fn [{:keys [x y z]}] `(if (odd? ~x) ~y ~z))]
   [0 (fn [{:keys [x y z]}] `(do ~x ~y ~z))]
   [0 (fn [{:keys [x y z]}] `(or (and (even? ~x) ~y) ~z))]
   [0 (fn [{:keys [x y z]}] `(case (int (mod ~x 4)) 0 ~y (1 2) ~z 5))]
   [0 (fn [{:keys [x y z]}] `(case (nth [:k "s" nil] (mod ~x 3)) :k ~y "s" ~z nil 3))]
   [0 (fn [{:keys [x y z]}] `(cond-> ~x (odd? ~y) (mix ~z)))]
   [0 (fn [{:keys [x y z]}] `(apply mix [~x ~y ~z]))]
   [0 (fn [{:keys [x y]}] `(apply mix (vals {:p ~x :q ~y})))]
   [0 (fn [{:keys [x]}] `(first #{~x}))]
   [0 (fn [{:keys [x y]}] `((if (odd? ~x) inc identity) ~y))]
   [0 (fn [{:keys [x y]}] `(Math/max (long ~x) (long ~y)))]
   [0 (fn [{:keys [x y]}] `(.length (.concat (str ~x) (str ~y))))]
   [0 (fn [{:keys [x]}] `(.intValue (java.math.BigInteger. (str ~x))))]
   [0 (fn [{:keys [r x]}] `(alter ~r mix ~x))]
   [0 (fn [{:keys [r x]}] `(ref-set ~r (long ~x)))]
   [0 (fn [{:keys [x y]}] `(do (commute ~'tally + ~x) ~y))]
   [0 (fn [{:keys [x y]}] `(let [v# ~x] (weft.core/on-commit #(~'record v#)) ~y))]
   [0 (fn [{:keys [x]}] `(do (weft.core/checkpoint) (~'tick) ~x))]
   [0 (fn [{:keys [x y]}] `(mix (try ~x (catch Exception e# 0)) ~y))]
   [0 (fn [{:keys [x y]}] `(mix (binding [*print-length* 1] ~x) ~y))]
   [0 (fn [{:keys [x y]}] `(mix ~x (weft.core/resumable ~y)))]
   [0 (fn [{:keys [r x y]}] `(let [t# (weft.core/fork (alter ~r mix 1))] (mix ~x (weft.core/join t#) ~y)))]
   [0 (fn [{:keys [x y z]}] `(let [f# (fn [] ~x)] (mix ~y (f#) ~z)))]
   [0 (fn [{:keys [x y]}] `(letfn [(f# [n#] (if (pos? n#) (g# n#) ~x)) (g# [n#] (f# (dec n#)))] (mix ~y (g# 2))))]
   [0 (fn [{:keys [x y]}] `(let [v# (volatile! 1)] (vswap! v# mix ~x) (vswap! v# mix ~y) @v#))]
   [0 (fn [{:keys [x y]}] `(apply mix (persistent! (conj! (conj! (transient []) ~x) ~y))))]
   [0 (fn [{:keys [r x y]}] `(let [s# {:k (map deref [~r])}] (mix ~x (first (:k s#)) ~y)))]
   [0 (fn [{:keys [r x y]}] `(let [d# (delay @~r)] (mix ~x @d# ~y)))]
   [0 (fn [{:keys [r x y]}] `(let [s# (map deref (list ~r ~'r0))] (mix (first s#) ~x (second s#) ~y)))]
   [0 (fn [{:keys [r x y]}] `(let [s# (iterate #(mix % @~r) 1)] (mix (nth s# 1) ~x (nth s# 2) ~y)))]
   [0 (fn [{:keys [r x y]}] `(let [s# (lazy-seq [(alter ~r mix 2)])] (mix ~x (first s#) ~y (first s#))))]
   [0 (fn [{:keys [r x y]}] `(let [s# (doall (for [i# [1 2]] (mix i# ~x @~r)))] (mix ~y (apply mix s#))))]
   [0 (fn [{:keys [r x y]}] `(let [d# (delay (delay (alter ~r mix 3)))] @d# (mix ~x @@d# ~y)))]
   [0 (fn [{:keys [x y z]}] `(mix ~x (binding [*level* ~y] (mix *level* ~z *level*)) *level*))]
   [0 (fn [{:keys [r x y]}] `(let [s# (binding [*level* ~x] (lazy-seq [(mix *level* @~r)]))] (mix ~y (first s#))))]
   [0 (fn [{:keys [x y]}] `(binding [*level* 1] (set! *level* (mix *level* ~x)) (mix ~y *level*)))]
   [0 (fn [{:keys [x y]}] `(let [r# (ref 0 :meta {:n 1})] (alter-meta! r# update :n mix ~x) (mix ~y (:n (meta r#)))))]
   [0 (fn [{:keys [x y]}] `(let [r# (weft.core/ref (atom 1))] (swap! @r# mix ~x) (mix ~y @@r#)))]
   [0 (fn [{:keys [x y]}] `(let [a# (agent (volatile! 1))] (vswap! @a# mix ~x) (mix ~y @@a#)))]
   [0 (fn [{:keys [x y]}] (let [v (gensym)] `(let [~v ~x] (mix ~y (:k (meta ~(with-meta () {:k v})))))))]
   [0 (fn [{:keys [x y]}] `(let [s# (str ~x) d# (double ~y) i# (.length s#) c# (.charAt s# 0)]
                             (mix @~'r0 (.indexOf s# (int c#)) (Math/abs d#) (Math/abs i#))))]
   [1 (fn [{:keys [n x z]}] `(let [~n ~x] ~z))]
   [1 (fn [{:keys [n x z]}] `(let [~n (long ~x)] (mix ~z (Math/abs ~n))))]
   [1 (fn [{:keys [n x y z]}] `(if-let [~n (when (odd? ~x) 1)] ~z ~y))]
   [1 (fn [{:keys [n r z]}] `(do (doseq [~n [1 2]] (alter ~r mix ~z)) @~r))]
   [1 (fn [{:keys [n r z]}] `(do (dotimes [~n 3] (alter ~r mix ~z)) 0))]
   [2 (fn [{:keys [n m x y z]}] `(let [[~n {~m :k}] [~x {:k ~y}]] ~z))]
   [2 (fn [{:keys [n m x z]}] `(loop [~n ~x ~m 0 i# 0] (if (< i# 3) (recur ~z (inc i#) (inc i#)) (mix ~n ~m))))]
   [2 (fn [{:keys [n m x z]}] `(loop [[~n & more#] [~x 4] ~m 1] (if ~n (recur more# (long ~z)) ~m)))]])

(def ^:private call-template
  [0 (fn [{:keys [x y]}] `(~'helper (mod ~x 3) ~y))])

(defn- expression [env depth]
  (if (zero? depth)
    (leaf env)
    (gen/let [[binds template] (gen/elements (into templates (when (:calls? env) (repeat 5 call-template))))
              [n m] (gen/shuffle '[a b c])
              r a-ref
              [dx dy] (gen/vector (gen/choose 0 (dec depth)) 2)
              [x y z] (gen/tuple (expression env dx)
                                 (expression env dy)
                                 (expression (update env :locals into (take binds [n m])) (dec depth)))]
      (template {:n n :m m :r r :x x :y y :z z}))))

(def program
  "Generates a :body, and the :helper's arguments and body, which recurses in and out of tail position."
  (gen/let [[before after base] (gen/vector (expression {:locals '[a]} 1) 3)
            body (gen/vector (expression {:locals [] :calls? true} 3) 2)]
    {:helper `([~'depth ~'a]
               (case (int ~'depth)
                 0 ~base
                 1 (~'helper 0 ~before)
                 (mix ~before (~'helper (dec ~'depth) ~'a) ~after)))
     :body `(mix ~@body)}))
