(ns weft.fixtures
  "Refs and rivals for tests of transactions."
  (:require
   [clojure.test :refer [testing]]
   [weft.core :as w]
   [weft.support :as s])
  (:import
   (weft.faults Residue)))

(defmacro with-each-ref
  "Runs body twice, with the local `make` as clojure.core/ref and as weft.core/ref. The engine reads
  and commits the two in different ways."
  [make & body]
  `(doseq [[label# ~make] {"clojure.core/ref" ref "weft.core/ref" w/ref}]
     (testing label# ~@body)))

(defmacro with-each-engine
  "Runs body twice, with the local `transact` calling a function in a transaction of either engine."
  [transact & body]
  `(doseq [[label# ~transact] {"against core" #(dosync (%)) "against weft" #(w/dosync (%))}]
     (testing label# ~@body)))

(defn sum
  "The resolver that adds up both sides' increments."
  [original parent child]
  (+ parent (- child original)))

(defn bump!
  "Increments the refs together, in a transaction on another thread."
  [transact & refs]
  (s/elsewhere (transact #(doseq [r refs] (alter r inc)))))

(defn rival!
  "bump! in a weft transaction."
  [& refs]
  (apply bump! #(w/dosync (%)) refs))

(defn lose!
  "Makes the running attempt meet a conflict here: a rival changes a ref that it has written, and then
  it reads a ref whose old value is gone."
  []
  (let [written (w/ref 0) unread (w/ref 0 :max-history 0)]
    (alter written inc)
    (rival! written unread)
    @unread
    (throw (AssertionError. "A stale read was served."))))

(defn after-priority
  "Returns a body for one transaction. It loses until the transaction has priority, however many losses
  that takes, and from then on it calls f."
  [f]
  (let [hot (w/ref 0) has-priority (atom false)]
    (fn []
      (when (< 50 (alter hot inc))
        (throw (AssertionError. "Fifty losses earned no priority.")))
      (if (swap! has-priority #(or % (Residue/isClaimed hot)))
        (f)
        (rival! hot)))))

(defn keeping-priority
  "Calls f on another thread. Meanwhile this one keeps claiming new refs, so that it does not yield."
  [f]
  (let [other (s/spawn (f))]
    (s/wait-until #(do (ensure (w/ref 0)) (s/done? other)))
    (s/result other)))

(defn residue
  "The locks, claims and waiters left on refs that no transaction is using."
  [& refs]
  (seq (mapcat #(Residue/on %) refs)))

(def lazy-kinds
  "Ways to put off a call of f. Each returns a function that makes the call, once, and gives its value."
  {:lazy-seq (fn [f] (let [xs (map #(%) [f])] #(first xs)))
   :lazy-tail (fn [f] (let [xs (cons :head (lazy-seq [(f)]))] #(second xs)))
   :delay (fn [f] (let [d (delay (f))] #(deref d)))
   :delay-in-a-map (fn [f] (let [m {:rows [(delay (f))]}] #(deref (get-in m [:rows 0]))))})

(defn free?
  "Whether another thread can write the refs at once, on both engines."
  [& refs]
  (let [touch #(doseq [r refs] (alter r identity))
        runs (atom 0)]
    (s/elsewhere
      (w/dosync (swap! runs inc) (touch))
      (dosync (swap! runs inc) (touch)))
    (= 2 @runs)))

(defn while-running
  "Calls f while each of the steps is being called over and over, on a thread of its own."
  [steps f]
  (let [stop (atom false)
        started (s/latch (count steps))
        threads (mapv #(s/spawn (try (%) (finally (s/open! started))) (while (not @stop) (%))) steps)]
    (try
      (s/pass! started)
      (f)
      (finally
        (reset! stop true)
        (run! s/result threads)))))

(defn watch-count [^clojure.lang.IRef r]
  (count (.getWatches r)))

(defn asleep
  "Waits until a spawned thread is parked in a retry on r, and returns the handle."
  [handle r]
  (s/wait-until #(or (pos? (watch-count r)) (s/done? handle)))
  (s/parked handle))
