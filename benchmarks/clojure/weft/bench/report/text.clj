(ns weft.bench.report.text
  "How figures and engines are written."
  (:import
   (java.math MathContext)
   (java.text DecimalFormat DecimalFormatSymbols)
   (java.util Locale)))

(set! *warn-on-reflection* true)

(defn number
  "`x` to three significant digits. A time is infinite if no operation ended in an iteration."
  [x]
  (if (Double/isFinite (double x))
    (.format (DecimalFormat. "#,##0.####" (DecimalFormatSymbols. Locale/ROOT))
             (.round (BigDecimal/valueOf (double x)) (MathContext. 3)))
    "∞"))

(defn duration [nanos]
  (let [[scale unit] (or (first (filter #(>= nanos (first %)) [[1e9 "s"] [1e6 "ms"] [1e3 "µs"]]))
                         [1 "ns"])]
    (str (number (/ nanos scale)) " " unit)))

(defn whole [x]
  (number (Math/round (double x))))

(def engine-label
  {"weft" "weft"
   "core" "Clojure's STM"
   "scalastm" "ScalaSTM"
   "multiverse" "Multiverse"
   "scalastm-long" "ScalaSTM, `Ref[Long]`"
   "multiverse-long" "Multiverse, `TxnLong`"
   "weft-single" "weft, `updateAndGet`"
   "scalastm-single" "ScalaSTM, `Ref[Long].single`"
   "multiverse-single" "Multiverse, `TxnLong.atomicIncrementAndGet`"
   "prototype" "bare prototype"
   "prototype-rw" "bare prototype, with core's kind of lock"
   "chm" "ConcurrentHashMap, not atomic"
   "lock" "one lock"
   "clj-weft" "weft, from Clojure"
   "clj-weft-core-refs" "weft on core's refs, from Clojure"
   "clj-weft-installed" "weft after `install!`, from Clojure"
   "clj-weft-contended" "weft on refs contended earlier, from Clojure"
   "clj-core" "Clojure's STM, from Clojure"
   "clj-atom" "one atom, from Clojure"})

(defn threads-label [threads]
  (if (= 1 threads) "1 thread" (str threads " threads")))
