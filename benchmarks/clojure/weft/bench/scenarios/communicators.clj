(ns weft.bench.scenarios.communicators
  "The benchmarks of Luchangco and Marathe's \"Transaction Communicators\", and a bare exchange."
  (:require
   [weft.bench.isolated :as isolated]
   [weft.bench.timing :as timing :refer [expect]]
   [weft.bench.tree :as tree]
   [weft.bench.workloads :as workloads]
   [weft.comm :as comm]
   [weft.core :as w])
  (:import
   (java.util.concurrent Exchanger LinkedBlockingQueue ThreadLocalRandom)
   (weft.bench Work)))

(set! *warn-on-reflection* true)

(defn- random ^long [^long bound]
  (.nextLong (ThreadLocalRandom/current) bound))

(defn- sized-tree
  "Look-up, insert and delete at 8:1:1 in a tree whose size is kept in a ref or a communicator."
  [settings case-name threads sizes]
  (let [first-size (if (= :smoke (:mode settings)) 1024 65536)
        operations 5000
        ;; One tree for both, so that its layout in memory favors neither.
        shared (tree/of-evens first-size)
        batch (fn [size]
                #(dotimes [_ operations]
                   (let [k (random (* 2 first-size))]
                     (case (random 10)
                       0 (w/dosync (when (.add shared nil k) (alter size inc)))
                       1 (w/dosync (when (.remove shared nil k) (alter size dec)))
                       (w/dosync (.contains shared nil k))))))
        rows (timing/race settings case-name
                          (for [[variant size] sizes]
                            [variant (timing/sampler settings (* threads operations)
                                                     #(timing/in-parallel (repeat threads (batch size))))]))]
    (expect "The tree's size" (apply + first-size (map deref (vals sizes))) (.verifiedSize shared))
    rows))

(defn- await-at-least [communicator n]
  (w/txcommatomic
    (when (< @communicator n)
      (w/retry))))

(defn- update-entries [entries]
  (run! #(alter % inc) entries))

(defn- master-and-workers
  "In each round the master says go and waits for the workers, and they all commit together."
  [parts rounds]
  (let [go (w/txcomm 0)
        done (w/txcomm 0)
        each-round (fn [f] #(dotimes [i rounds] (w/dosync (f (inc i)))))]
    (timing/in-parallel
      (cons (each-round (fn [round]
                          (ref-set go round)
                          (await-at-least done (* round (count parts)))))
            (for [part parts]
              (each-round (fn [round]
                            (await-at-least go round)
                            (update-entries part)
                            (alter done inc))))))))

(defn- partitioned-table [settings]
  (let [table (vec (repeatedly 16384 #(w/ref 0)))
        halves (mapv vec (split-at 8192 table))
        rounds (if (= :smoke (:mode settings)) 2 20)
        updates (atom 0)
        sampler (fn [f] (timing/sampler settings rounds #(do (f) (swap! updates + rounds))))
        alone #(dotimes [_ rounds] (w/dosync (update-entries table)))
        rows (timing/race settings "update a table"
                          [["one transaction" (sampler #(timing/in-parallel [alone]))]
                           ["master and 1 worker" (sampler #(master-and-workers [table] rounds))]
                           ["master and 2 workers" (sampler #(master-and-workers halves rounds))]])]
    (expect "The set of the entries' values" #{@updates} (set (map deref table)))
    rows))

(defn- client-and-server
  "A client and a server each work 100 µs on a request and count it in a table of their own.
  `transact` runs a side's whole turn, and `send!` and `receive!` use queues made by `new-queue`."
  [settings {:keys [new-queue send! receive! transact]}]
  (let [calls 50
        [requests responses] (repeatedly new-queue)
        [client-table server-table] (repeatedly (fn [] (vec (repeatedly 1024 #(w/ref 0)))))
        count! (fn [table k] (w/dosync (alter (table k) inc)))
        client (fn [k]
                 (let [own-count (count! client-table k)]
                   (send! requests k)
                   (Work/nanos 100000)
                   [own-count (receive! responses)]))
        server (fn []
                 (let [k (receive! requests)]
                   (Work/nanos 100000)
                   (send! responses (count! server-table k))))]
    (timing/sampler settings calls
                    #(timing/in-parallel
                       [(fn []
                          (dotimes [_ calls]
                            (let [[own answer] (transact (partial client (random 1024)))]
                              (expect "The server's count" own answer))))
                        (fn [] (dotimes [_ calls] (transact server)))]))))

(defn- requests [settings]
  (timing/race settings "request with 100 µs of work a side"
               [["one atomic step"
                 (client-and-server settings {:new-queue comm/queue
                                              :send! comm/put!
                                              :receive! comm/take!
                                              :transact #(w/dosync (%))})]
                ["blocking queues, not atomic"
                 (client-and-server settings {:new-queue #(LinkedBlockingQueue.)
                                              :send! #(.put ^LinkedBlockingQueue %1 %2)
                                              :receive! #(.take ^LinkedBlockingQueue %)
                                              :transact #(%)})]]))

(defn- exchanges [settings]
  (let [rounds 2000
        sampler (fn [exchange]
                  (let [side (fn [sign]
                               #(dotimes [i rounds]
                                  (expect "The partner's value" (* (- sign) i) (exchange (* sign i)))))]
                    (timing/sampler settings rounds #(timing/in-parallel [(side 1) (side -1)]))))
        transactional (comm/exchanger)
        plain (Exchanger.)]
    (timing/race settings "exchange"
                 [["weft" (sampler #(w/dosync (comm/exchange! transactional %)))]
                  ["Exchanger" (sampler #(.exchange plain %))]])))

(defn transfers
  "A batch of 1,000 transactions that use no communicator, and the check of all the batches run."
  []
  (let [transfer (workloads/workload "transfer" "clj-weft")
        tally (atom 0)]
    [#(swap! tally + (loop [i 0 sum 0]
                       (if (< i 1000) (recur (inc i) (+ sum (.step transfer))) sum)))
     #(.finish transfer @tally)]))

(defn transfers-after-trees
  "The same, once the trees have run with refs alone. Any other use changes the compiled code somewhat."
  [settings]
  (doseq [threads [1 2]]
    (sized-tree settings "" threads {"ref" (w/ref 0)}))
  (transfers))

(defn- plain-transfers [settings]
  (let [variants [["first use" (isolated/call `transfers)]
                  ["after other plain work" (isolated/call `transfers-after-trees settings)]
                  ["after communicators" (transfers)]]
        ;; The first is cold, and too little warm-up for it would hide a slowdown.
        rows (timing/race (update settings :warm-up-ms * 3) "plain transfer"
                          (for [[variant [^Runnable batch]] variants]
                            [variant (timing/sampler settings 1000 #(.run batch))]))]
    (doseq [[_ [_ ^Runnable check]] variants]
      (.run check))
    rows))

(defn measure [settings]
  (let [sizes (fn [] {"ref" (w/ref 0) "communicator" (w/txcomm 0)})]
    (concat (sized-tree settings "tree with a size, 1 thread" 1 (sizes))
            (sized-tree settings "tree with a size, 2 threads" 2 (sizes))
            (partitioned-table settings)
            (requests settings)
            (exchanges settings)
            (plain-transfers settings))))
