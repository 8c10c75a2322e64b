(ns weft.channel
  "Blocking queues for ordinary, isolated transactions. An item can be taken once the transaction
  that put it has committed. For transactions that must talk while they run, see weft.comm/queue.

  Outside a transaction each call is one of its own. A producer and a consumer do not conflict unless
  the channel is empty or full, or the new item is the least. Tasks' puts arrive in the order of the
  joins. Joining two tasks that took the same item, or whose puts together exceed the capacity,
  throws. A channel is a weft.TxChannel, and so a java.util.concurrent.BlockingQueue."
  (:require
   [clojure.pprint :as pprint]
   [weft.impl.arguments :refer [describe refuse]]
   [weft.impl.options :as options])
  (:import
   (java.io Writer)
   (java.util Comparator)
   (weft TxChannel)))

(defn- capacity [n]
  (cond
    (nil? n) Integer/MAX_VALUE
    (and (integer? n) (pos? n)) (min n Integer/MAX_VALUE)
    :else (refuse "Option :capacity must be an integer, 1 or more, but is " (describe n)
                  ". Leave it out for a channel with no bound.")))

(defn channel
  "Makes a channel, which works with count. The options are:

  :capacity    how many items it holds, at least 1; without it there is no bound
  :comparator  a pure function as for sort, which makes the least item come first, and equal ones
               oldest first; without it the oldest comes first"
  ([]
   (TxChannel.))
  ([opts]
   (options/check-keys opts [:capacity :comparator])
   (let [bound (int (capacity (:capacity opts)))
         order (:comparator opts)]
     (cond
       (nil? order) (TxChannel. bound)
       (instance? Comparator order) (TxChannel. bound ^Comparator order)
       (var? order) (TxChannel. bound ^Comparator (fn [a b] (.compare ^Comparator @order a b)))
       :else (refuse "Option :comparator must be a function of two items, such as compare or <, but is "
                     (describe order) ".")))))

(defn- checked ^TxChannel [form c]
  (if (instance? TxChannel c)
    c
    (refuse "The first argument of " form " must be a channel, but is " (describe c)
            ". Make one with weft.channel/channel.")))

(defn- item [form x]
  (if (nil? x)
    (refuse form " cannot add nil, which is how a channel says that it has no item. Wrap it, or use a keyword.")
    x))

(defn put!
  "Adds x, which must not be nil, and returns true. Waits for room by retry. Returns false, and adds
  nothing, if the channel is closed."
  [c x]
  (.send (checked "put!" c) (item "put!" x)))

(defn take!
  "Removes and returns the next item. Waits for one by retry. Returns nil if the channel is closed
  and empty."
  [c]
  (.receive (checked "take!" c)))

(defn offer!
  "Like put!, but returns false if there is no room."
  [c x]
  (.offer (checked "offer!" c) (item "offer!" x)))

(defn poll!
  "Like take!, but returns nil if there is no item."
  [c]
  (.poll (checked "poll!" c)))

(defn drain!
  "Removes the items that are there, or at most n of them, and returns them in a vector. Never waits."
  ([c]
   (drain! c Integer/MAX_VALUE))
  ([c n]
   (when-not (and (integer? n) (not (neg? n)))
     (refuse "The count given to drain! must be an integer, 0 or more, but is " (describe n) "."))
   (into [] (.drain (checked "drain!" c) (int (min n Integer/MAX_VALUE))))))

(defn close!
  "Closes the channel, and returns nil. From then on put! returns false, and take! gives what is left
  and then nil. Those that were waiting do the same."
  [c]
  (.close (checked "close!" c)))

(defmethod print-method TxChannel [^TxChannel c ^Writer out]
  (.write out (str "#weft/channel " (pr-str {:size (.size c) :closed (.isClosed c)}))))

(defmethod pprint/simple-dispatch TxChannel [c] (pr c))

(defmethod pprint/code-dispatch TxChannel [c] (pr c))
