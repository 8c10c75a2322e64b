(ns weft.comm
  "Structures through which running transactions cooperate, built on communicators. A transaction
  that receives something commits only with or after its sender, and runs again if that aborts.

  Outside a transaction each operation is one of its own. The transaction's timeout, or an interrupt,
  ends any wait. Printing a structure shows committed state, and depends on nobody."
  (:require
   [clojure.pprint :as pprint]
   [weft.impl.arguments :as arguments])
  (:import
   (clojure.lang IDeref)
   (java.io Writer)
   (weft TxBarrier TxCounter TxExchanger TxQueue)))

(defn- refuse [what expected x]
  (arguments/refuse what " must be " expected ", but is " (arguments/describe x) "."))

(defn- whole-number [what x least most]
  (if (and (integer? x) (<= least x most))
    (long x)
    (refuse what (str "an integer from " least " to " most) x)))

(defn- amount [what x]
  (if (instance? Long x) x (whole-number what x Long/MIN_VALUE Long/MAX_VALUE)))

(defn exchanger
  "Makes a place where transactions swap values in pairs, with exchange!."
  []
  (TxExchanger.))

(defn exchange!
  "Waits for a partner, gives it x and returns its value. The two commit together or not at all, and
  depend on no other pair. Not for use inside txcommatomic."
  [e x]
  (if (instance? TxExchanger e)
    (.exchange ^TxExchanger e x)
    (refuse "The first argument of exchange!" "an exchanger" e)))

(defn queue
  "Makes a first-in, first-out queue for put! and take!, with no bound unless one is given. Capacity 0
  makes a rendezvous, where each put! waits for a take! and the two commit together. To pass work from
  one transaction to a later one, use weft.channel, which ties no commits together."
  ([]
   (TxQueue.))
  ([capacity]
   (TxQueue. (int (whole-number "A queue's capacity" capacity 0 Integer/MAX_VALUE)))))

(defn put!
  "Adds x to the queue, waiting for room, and returns nil. It depends on earlier puts, and on a take
  only if it needs the room that the take made. For a rendezvous, not for use inside txcommatomic."
  [q x]
  (if (instance? TxQueue q)
    (.put ^TxQueue q x)
    (refuse "The first argument of put!" "a queue" q)))

(defn take!
  "Removes and returns the oldest item, waiting for one. It depends on that item's put, and on earlier
  takes. To choose among queues, or to poll, use or-else."
  [q]
  (if (instance? TxQueue q)
    (.take ^TxQueue q)
    (refuse "The argument of take!" "a queue" q)))

;; TxCounter cannot be an IDeref itself, whose get returns no primitive.
(deftype ^:no-doc Counter [^TxCounter shared]
  IDeref
  (deref [_] (.get shared)))

(alter-meta! #'->Counter assoc :private true)

(defn counter
  "Makes a counter that starts at the integer n, or at 0. Use add! and deref. Transactions that add to
  it do not conflict: they commit in the order of their additions."
  ([]
   (counter 0))
  ([n]
   (->Counter (TxCounter. (long (amount "A counter's first value" n))))))

(defn add!
  "Adds the integer n to the counter, and returns the new value. Throws if that overflows a long."
  [c n]
  (cond
    (instance? Counter c) (recur (.-shared ^Counter c) n)
    (instance? TxCounter c) (.add ^TxCounter c (long (amount "The amount given to add!" n)))
    :else (refuse "The first argument of add!" "a counter" c)))

(defn barrier
  "Makes a reusable barrier for that many parties, with await!."
  [parties]
  (TxBarrier. (int (whole-number "A barrier's number of parties" parties 1 Integer/MAX_VALUE))))

(defn await!
  "Waits until all the barrier's parties have arrived, and returns nil. They commit together or not
  at all, and depend on no other round. Not for use inside txcommatomic."
  [b]
  (if (instance? TxBarrier b)
    (.await ^TxBarrier b)
    (refuse "The argument of await!" "a barrier" b)))

;; Printing

(defn- print-as [type tag state]
  (defmethod print-method type [x ^Writer out]
    (.write out (str "#weft/" tag " " (pr-str (state x)))))
  (defmethod pprint/simple-dispatch type [x] (pr x))
  (defmethod pprint/code-dispatch type [x] (pr x)))

(print-as TxExchanger "exchanger" (constantly {}))
(print-as TxBarrier "barrier" (fn [^TxBarrier b] {:parties (.parties b)}))
(print-as Counter "counter" (fn [^Counter c] {:committed (.committed ^TxCounter (.-shared c))}))
(print-as TxQueue "queue" (fn [^TxQueue q]
                            (cond-> {:size (.committedSize q)}
                              (.isPresent (.capacity q)) (assoc :capacity (.getAsInt (.capacity q))))))
