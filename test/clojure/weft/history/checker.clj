(ns weft.history.checker
  "Checks a recorded run for opacity and strict serializability. It knows nothing of the engine.

  Every ref holds a vector, and every write appends an entry that is unique. So the final vectors give
  the order of each ref's versions, and a read names the version it saw. A history is

    {:final    {ref [entry ...]}
     :attempts [{:start t, :end t, :committed? bool, :snapshot? bool, :events [event ...]} ...]}

  and an event is {:op :append, :ref r, :entry e} or {:op :read, :ref r, :length n, :last e}. A read
  may be marked :guarded? (by ensure or by a write), and any event :communicator?.

  Each key of a map counts as a ref, which is empty while the key is absent, and a range is a read of
  every key that could be in it. A map that only grows counts as one ref, whose entries are its keys in
  the order of their commits. A count of it is a read that has no :last.
  An attempt may also have a :before-commit that :returns or :throws, and the times of its :calls.

  The run is correct if the graph of what must precede what has no cycle. An aborted attempt is a node
  that only reads. One under snapshot isolation is two nodes, its snapshot and then its commit.
  Attempts that saw each other's communicator writes in a cycle are one node.")

;; Graphs, as maps from a node to its successors

(defn- graph [edges]
  (reduce (fn [g [from to]] (if (= from to) g (update g from conj to))) {} edges))

(defn- reverse-graph [g]
  (graph (for [[from successors] g, to successors] [to from])))

(defn- finishing-order
  "The nodes newly reached from root, last to finish first, added to `order`."
  [g [seen order] root]
  (loop [stack (list [:enter root]) seen seen order order]
    (let [[[step node] & more] stack]
      (cond
        (nil? step) [seen order]
        (= :leave step) (recur more seen (conj order node))
        (seen node) (recur more seen order)
        :else (recur (into (conj more [:leave node]) (map #(vector :enter %)) (g node))
                     (conj seen node)
                     order)))))

(defn- cycles
  "The strongly connected components that have more than one node, by Kosaraju's algorithm."
  [g]
  (let [[_ order] (reduce (partial finishing-order g) [#{} ()] (keys g))
        reversed (reverse-graph g)]
    (second (reduce (fn [[seen found] node]
                      (let [[seen component] (finishing-order reversed [seen ()] node)]
                        [seen (cond-> found (next component) (conj component))]))
                    [#{} []]
                    order))))

;; The history

(defn- events-of
  "The events of one kind that count, each with the index of its attempt. Of an aborted attempt only
  the reads of ordinary refs do."
  [op attempts]
  (for [[index {:keys [committed? events]}] (map-indexed vector attempts)
        event events
        :when (and (= op (:op event))
                   (or committed? (and (= :read op) (not (:communicator? event)))))]
    (assoc event :attempt index)))

(defn- write-problems [final appends]
  (let [stored (frequencies (for [[r entries] final, entry entries] [r entry]))
        made (set (map (juxt :ref :entry) appends))]
    (concat (for [write made :when (not (stored write))]
              {:problem :lost-write :write write})
            (for [[write times] stored :when (or (> times 1) (not (made write)))]
              {:problem (if (made write) :repeated-write :aborted-write) :write write}))))

(defn- read-problems [final reads]
  (for [{:keys [length] r :ref :as read} reads
        :when (if (contains? read :last)
                (not= (:last read) (get (final r) (dec length)))
                (> length (count (final r))))]
    {:problem :read-of-uncommitted-value :read read}))

(defn- call-problems
  "A before-commit decides its attempt in one call, and calls follow the order of each ref's writes."
  [{:keys [final attempts]} appends]
  (let [call-time (into {} (for [{:keys [attempt entry] r :ref} appends]
                             [[r entry] (first (:calls (attempts attempt)))]))]
    (concat (for [{:keys [before-commit calls committed?] :as attempt} attempts
                  :when (and before-commit
                             (or (next calls)
                                 (not= (boolean committed?) (and (= :returns before-commit) (= 1 (count calls))))))]
              {:problem :call-did-not-decide :attempt attempt})
            (for [[r entries] final
                  :let [times (keep #(call-time [r %]) entries)]
                  :when (not= times (sort times))]
              {:problem :calls-out-of-order :ref r}))))

(defn- groups
  "Maps each member of a cycle of communicator reads to one of them."
  [reads writer]
  (into {}
        (for [members (cycles (graph (for [{:keys [attempt communicator? length] r :ref} reads
                                           :let [source (writer r (dec length))]
                                           :when (and communicator? source)]
                                       [source attempt])))
              member members]
          [member (first members)])))

(defn- precedence [{:keys [final attempts]} appends reads]
  (let [by-write (into {} (map (juxt (juxt :ref :entry) :attempt)) appends)
        writer (fn [r position] (by-write [r (get (final r) position)]))
        group (groups reads writer)
        commit (fn [index] [:attempt (group index index)])
        snapshot (fn [index] (if (:snapshot? (attempts index)) [:snapshot index] (commit index)))
        times (sort (mapcat (juxt :start :end) attempts))]
    (graph
      (concat
        ;; Real time, as a chain of instants that each attempt lies within.
        (map (fn [earlier later] [[:time earlier] [:time later]]) times (rest times))
        (mapcat (fn [index {:keys [start end]}]
                  [[[:time start] (snapshot index)]
                   [(snapshot index) (commit index)]
                   [(commit index) [:time end]]])
                (range)
                attempts)
        ;; A write follows the one before it.
        (for [[r entries] final, position (range 1 (count entries))]
          [(commit (writer r (dec position))) (commit (writer r position))])
        ;; A read follows the write that it saw, and precedes the next.
        (for [{:keys [attempt length] r :ref} reads :when (pos? length)]
          [(commit (writer r (dec length))) (snapshot attempt)])
        (for [{:keys [attempt length guarded?] r :ref} reads
              :let [overwriter (writer r length)
                    holds-until (if (and guarded? (:committed? (attempts attempt))) commit snapshot)]
              :when overwriter]
          [(holds-until attempt) (commit overwriter)])))))

(defn problems
  "What is wrong with the history, or nil."
  [{:keys [final attempts] :as history}]
  (let [appends (events-of :append attempts)
        reads (events-of :read attempts)]
    (or (seq (concat (write-problems final appends) (read-problems final reads) (call-problems history appends)))
        (seq (for [nodes (cycles (precedence history appends reads))]
               {:problem :no-serial-order
                :attempts (take 6 (for [[kind index] nodes :when (= :attempt kind)]
                                    (attempts index)))})))))
