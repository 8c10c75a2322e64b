(ns weft.bench.applications.search
  "The way down a red-black tree, as a macro so that its reads are the calling transaction's own."
  (:require
   [weft.bench.dialect :as dialect])
  (:import
   (weft.bench.structures RedBlackTree RedBlackTree$Node RedBlackTree$Path)))

(defmacro path-to
  "The path to the slot that holds the key, or to the empty one where it belongs."
  [tx tree k]
  (let [hinted #(with-meta (gensym) {:tag (symbol (.getName ^Class %))})
        [in node] (map hinted [RedBlackTree RedBlackTree$Node])]
    `(let [~in ~tree
           k# (long ~k)]
       (loop [path# (RedBlackTree$Path. (.root ~in) nil)]
         (let [~node (dialect/look ~tx (.slot path#))]
           (if (and ~node (not (== k# (.key ~node))))
             (recur (RedBlackTree$Path. (if (< k# (.key ~node)) (.left ~node) (.right ~node)) path#))
             path#))))))
