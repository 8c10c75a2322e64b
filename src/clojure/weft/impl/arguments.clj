(ns weft.impl.arguments
  "Internal: the errors for bad arguments."
  {:no-doc true})

(defn describe
  "A value as an error shows it. Only a scalar is printed: printing more could realize a lazy seq,
  or read a ref."
  [x]
  (cond
    (or (nil? x) (boolean? x) (number? x) (char? x) (ident? x)) (pr-str x)
    (string? x) (str "the String " (pr-str x))
    :else (str "a " (.getName (class x)))))

(defn refuse
  "Throws IllegalArgumentException, with the parts as its message."
  [& parts]
  (throw (IllegalArgumentException. ^String (apply str parts))))

(defn a-ref
  "Returns x, which the named form needs to be a ref."
  [form x]
  (if (instance? clojure.lang.Ref x)
    x
    (refuse form " takes a ref first, but was given " (describe x) ".")))

(defn a-function
  "Returns x, which the named form needs to be a function."
  [form x]
  (if (ifn? x)
    x
    (refuse form " takes a function, but was given " (describe x) ".")))
