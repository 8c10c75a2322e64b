(ns weft.impl.profile
  "Internal: turns a TxProfile or a TxDump into plain data."
  {:no-doc true}
  (:require
   [clojure.string :as str])
  (:import
   (java.util.function Supplier)
   (weft AbortCause TxDump TxDump$Holder TxDump$Waiter TxProfile TxProfile$Counts TxProfile$HotKey TxProfile$HotRef TxRef)))

(defn- causes [aborts]
  (into {} (for [[^AbortCause cause n] aborts]
             [(keyword (.label cause)) n])))

(defn- given-name
  "The engine has names as strings, and a keyword's has kept its colon."
  [s]
  (if (str/starts-with? s ":") (keyword (subs s 1)) s))

(defn profile
  "Calls f with recording on, and returns the map that weft.stats/profile describes."
  [f]
  (let [p (TxProfile/of (reify Supplier (get [_] (f))))
        hot-keys (vec (for [^TxProfile$HotKey hot (.hotKeys p)]
                        {:ref (.asRef (.ref hot)) :path (.path hot) :conflicts (.conflicts hot)}))
        unjoined (into {} (.unjoinedFailures p))]
    (cond-> {:result (.result p)
             :commits (.commits p)
             :aborts (causes (.aborts p))
             :partial-aborts (.partialAborts p)
             :reads-saved (.readsSaved p)
             :checkpoints-skipped (update-keys (into {} (.skippedCheckpoints p)) keyword)
             :hot-refs (vec (for [^TxProfile$HotRef hot (.hotRefs p)]
                              {:ref (.asRef (.ref hot)) :conflicts (.conflicts hot)}))
             :by-name (into {} (for [[s ^TxProfile$Counts counts] (.byName p)]
                                 [(given-name s) {:commits (.commits counts)
                                                  :aborts (causes (.aborts counts))
                                                  :partial-aborts (.partialAborts counts)}]))}
      (seq hot-keys) (assoc :hot-keys hot-keys)
      (seq unjoined) (assoc :unjoined-failures unjoined))))

(defn dump
  "Returns the map that weft.stats/dump describes."
  []
  (let [d (TxDump/take)]
    {:waiting (vec (for [^TxDump$Waiter waiter (.waiting d)]
                     {:thread (.thread waiter)
                      :name (some-> (.transaction waiter) given-name)
                      :for (.reason waiter)
                      :refs (mapv #(.asRef ^TxRef %) (.refs waiter))
                      :ms (.toMillis (.waited waiter))}))
     :priority (vec (for [^TxDump$Holder holder (.priority d)]
                      {:thread (.thread holder)
                       :name (some-> (.transaction holder) given-name)}))}))
