(ns weft.impl.ref-options
  "Internal: the options of ref and txcomm.

  Clojure ignores a key that it does not know, and programs may rely on that. But a misspelt :resolve
  or :validator would silently commit wrong values, so a key that is nearly an option is refused."
  {:no-doc true}
  (:require
   [clojure.string :as str]
   [weft.impl.arguments :refer [describe refuse]])
  (:import
   (clojure.lang PersistentArrayMap Ref)))

(def weft-only
  "The options that clojure.core/ref lacks."
  #{:resolve :resolve-in})

(def ^:private stems
  "Each option, and a start that marks a longer or shorter word as meant for it. The first to fit wins."
  (array-map :resolve-in "resolvein"
             :resolve "resol"
             :validator "validat"
             :meta "metadata"
             :min-history "minhist"
             :max-history "maxhist"))

(defn- letters [k]
  (str/replace (str/lower-case (name k)) #"[^\p{L}\p{N}]" ""))

(defn- within-edits?
  "Whether n insertions, deletions, replacements or swaps of neighbours can turn a into b."
  [n a b]
  (cond
    (neg? n) false
    (or (empty? a) (empty? b)) (<= (+ (count a) (count b)) n)
    (= (first a) (first b)) (recur n (rest a) (rest b))
    :else (or (within-edits? (dec n) (rest a) b)
              (within-edits? (dec n) a (rest b))
              (within-edits? (dec n) (rest a) (rest b))
              (and (= (take 2 a) (reverse (take 2 b)))
                   (within-edits? (dec n) (drop 2 a) (drop 2 b))))))

(defn- misspells?
  "Whether the word is one slip from the option, or two if it is long. A short word must also start
  alike, since :beta is no attempt at :meta."
  [word option]
  (and (or (< 5 (count word)) (= (first word) (first option)))
       (within-edits? (if (< (count word) 8) 1 2) word option)))

(defn- intended
  "The option that an unknown key was probably meant to be, if any. A qualified key is someone else's."
  [k]
  (when (or (string? k) (simple-ident? k))
    (let [word (letters k)]
      (or (some (fn [[option stem]] (when (str/starts-with? word stem) option)) stems)
          (some #(when (misspells? word (letters %)) %) (keys stems))))))

(defn check-name
  "Throws if a key given to the named form is a near miss of an option's name."
  [form k]
  (when-let [option (when-not (stems k) (intended k))]
    (refuse form " has no option " (describe k) ". Did you mean " option "?")))

(defn parse
  "The options of the named form, given as keys and values, as a map."
  [form options]
  (let [array (to-array options)
        n (alength array)]
    (when (odd? n)
      (refuse "The options of " form " are keys and values, as in (" form
              " 0 :validator f), but " (describe (last options)) " is left over."))
    (dotimes [i (quot n 2)]
      (check-name form (aget array (* 2 i))))
    (PersistentArrayMap/createAsIfByAssoc array)))

(defn resolver
  "The function given as :resolve, or nil."
  [opts]
  (let [f (:resolve opts)]
    (when-not (or (nil? f) (ifn? f))
      (refuse "Option :resolve must be a function of original, parent and child, but is "
              (describe f) "."))
    f))

(defn path-resolver
  "The function given as :resolve-in, or nil."
  [opts]
  (let [f (:resolve-in opts)]
    (when-not (or (nil? f) (ifn? f))
      (refuse "Option :resolve-in must be a function of path, original, parent and child, but is "
              (describe f) "."))
    f))

(defn configure
  "Applies clojure.core/ref's options to a new ref, and returns it."
  [^Ref r opts]
  (when-let [m (:meta opts)] (reset-meta! r m))
  (when-let [f (:validator opts)] (set-validator! r f))
  (when-let [n (:max-history opts)] (.setMaxHistory r n))
  (when-let [n (:min-history opts)] (.setMinHistory r n))
  r)
