(ns weft.bench.tree
  "The Java red-black tree over weft.core's refs, for use in Clojure transactions."
  (:require
   [weft.core :as w])
  (:import
   (clojure.lang Ref)
   (weft.bench.engines Refs)
   (weft.bench.structures RedBlackTree)))

(set! *warn-on-reflection* true)

(def refs
  (reify Refs
    (newRef [_ value] (w/ref value))
    (get [_ _ r] (.deref ^Ref r))
    (set [_ _ r value] (.set ^Ref r value))
    (peek [_ r] (.deref ^Ref r))))

(defn of-evens
  "A tree of the first `size` even numbers."
  ^RedBlackTree [size]
  (RedBlackTree. refs (int size)))
