(ns weft.bench.workloads
  "The workloads as a Clojure program writes them. They match those in weft.bench.workloads, the Java
  package, and run under the same JMH class or at the REPL."
  (:require
   [weft.bench.linked-list :as linked-list]
   [weft.bench.timing :refer [expect]]
   [weft.core :as w])
  (:import
   (java.util.concurrent ThreadLocalRandom)
   (java.util.concurrent.atomic LongAdder)
   (weft.bench.workloads Workload)))

(set! *warn-on-reflection* true)

(def ^:private ^:const accounts 1024)
(def ^:private ^:const opening-balance 1000000)
(def ^:private ^:const list-size 2000)
(def ^:private ^:const tree-size 65536)

(defn- random ^long [^long bound]
  (.nextLong (ThreadLocalRandom/current) bound))

(defn- other-account ^long [^long account]
  (rem (+ account 1 (random (dec accounts))) accounts))

(defn- sum-refs [refs]
  (reduce (fn [sum r] (+ sum @r)) 0 refs))

(defn- check-balances [balances distance]
  (let [gains (map #(- % opening-balance) balances)]
    (expect "The money created" 0 (reduce + gains))
    (expect "The distance that money moved" distance (reduce + (map-indexed * gains)))))

(defmacro ^:private workload-of
  "A Workload that evaluates `step` for each operation, and calls `check` with the tally."
  [step check]
  `(reify Workload
     (~'step [_#] (long ~step))
     (~'finish [_# tally#] (~check tally#))))

(defmacro ^:private ref-workload
  "The workload named, with `transaction` as its dosync macro and `new-ref` as its ref function."
  [workload-name transaction new-ref]
  `(case ~workload-name
     "increment"
     (let [counter# (~new-ref 0)]
       (workload-of (do (~transaction (alter counter# inc)) 1)
                    #(expect "The counter" % @counter#)))

     "commute"
     (let [counter# (~new-ref 0)]
       (workload-of (do (~transaction (commute counter# inc)) 1)
                    #(expect "The counter" % @counter#)))

     "validator"
     (let [counter# (doto (~new-ref 0) (set-validator! (complement neg?)))]
       (workload-of (do (~transaction (alter counter# inc)) 1)
                    #(expect "The counter" % @counter#)))

     "watch"
     (let [calls# (LongAdder.)
           counter# (add-watch (~new-ref 0) :count (fn [_# _# _# _#] (.increment calls#)))]
       (workload-of (do (~transaction (alter counter# inc)) 1)
                    #(expect "The counter and the watch's calls" [% %] [@counter# (.sum calls#)])))

     "transfer"
     (let [refs# (vec (repeatedly accounts #(~new-ref opening-balance)))]
       (workload-of (let [source# (random accounts)
                          target# (other-account source#)]
                      (~transaction
                        (alter (nth refs# source#) dec)
                        (alter (nth refs# target#) inc))
                      (- target# source#))
                    #(check-balances (map deref refs#) %)))

     "read-64"
     (let [refs# (vec (repeatedly 64 #(~new-ref 1000)))]
       (workload-of (if (== 64000 (~transaction (sum-refs refs#))) 0 1)
                    #(expect "The number of wrong sums" 0 %)))

     "list"
     (let [head# (linked-list/of-evens ~new-ref list-size)]
       (workload-of (let [k# (random (* 2 list-size))]
                      (case (random 10)
                        0 (~transaction (linked-list/insert-at! ~new-ref (linked-list/link-to head# k#) k#))
                        1 (~transaction (linked-list/delete-at! (linked-list/link-to head# k#) k#))
                        (do (~transaction (linked-list/key-at? (linked-list/link-to head# k#) k#)) 0)))
                    #(expect "The list's size" (+ list-size %) (linked-list/verified-size head#))))))

(defn- atom-workload
  "The floor: the whole state as one persistent collection in an atom."
  [workload-name]
  (case workload-name
    "increment"
    (let [counter (atom 0)]
      (workload-of (do (swap! counter inc) 1)
                   #(expect "The counter" % @counter)))

    "transfer"
    (let [balances (atom (vec (repeat accounts opening-balance)))]
      (workload-of (let [source (random accounts)
                         target (other-account source)]
                     (swap! balances #(-> % (update source dec) (update target inc)))
                     (- target source))
                   #(check-balances @balances %)))

    "read-64"
    (let [values (atom (vec (repeat 64 1000)))]
      (workload-of (if (== 64000 (reduce + 0 @values)) 0 1)
                   #(expect "The number of wrong sums" 0 %)))

    "tree"
    (let [tree (atom (into (sorted-set) (range 0 (* 2 tree-size) 2)))
          growth (fn [[before after]] (- (count after) (count before)))]
      (workload-of (let [k (random (* 2 tree-size))]
                     (case (random 10)
                       0 (growth (swap-vals! tree conj k))
                       1 (growth (swap-vals! tree disj k))
                       (do (contains? @tree k) 0)))
                   #(expect "The tree's size" (+ tree-size %) (count @tree))))))

(defn- once-contended-ref
  "A ref of weft's that a reader has found overwritten, with no history to fall back on."
  [value]
  (let [r (w/ref value)
        other (w/ref 0)
        runs (atom 0)]
    (w/dosync
      @other
      (when (= 1 (swap! runs inc))
        (doto (Thread. #(w/dosync (alter other inc) (ref-set r value))) .start .join))
      @r)
    (expect "The reader's number of runs" 2 @runs)
    r))

(defn- installed-workload
  "Compiles the source that Clojure's STM runs, and makes its refs, while weft is installed."
  [workload-name]
  (w/install!)
  (try
    (binding [*ns* (the-ns 'weft.bench.workloads)]
      (eval `(ref-workload ~workload-name dosync ref)))
    (finally (w/uninstall!))))

(defn workload
  "A fresh workload, by the names that `bin/bench --list` shows."
  ^Workload [workload-name engine]
  (case engine
    "clj-weft" (ref-workload workload-name w/dosync w/ref)
    "clj-weft-core-refs" (ref-workload workload-name w/dosync ref)
    "clj-weft-contended" (ref-workload workload-name w/dosync once-contended-ref)
    "clj-weft-installed" (installed-workload workload-name)
    "clj-core" (ref-workload workload-name dosync ref)
    "clj-atom" (atom-workload workload-name)))

(defn operation
  "A function that does one operation of a fresh workload, for a tool such as criterium."
  [workload-name engine]
  (let [state (workload workload-name engine)]
    #(.step state)))
