(ns ledger.main
  "The command line of bin/ledger."
  (:require
   [clojure.string :as str]
   [clojure.tools.cli :as cli]
   [ledger.bank :as bank]
   [ledger.database :as database])
  (:import
   (java.sql SQLException)
   (java.util Locale)))

(defn- number-option [flag description default least most]
  [nil flag description :default default :parse-fn parse-long
   :validate [#(and % (<= least % most)) (str "give a whole number from " least " to " most)]])

(def ^:private option-specs
  [[nil "--data FOLDER" "Where the database is kept" :default "ledger-data"
    ;; A semicolon would end the path in a JDBC URL.
    :validate [#(not (str/includes? % ";")) "give a path without a semicolon"]]
   (number-option "--transfers N" "Transfers to try" 5000 0 1000000000)
   (number-option "--tellers T" "Threads that make them" 4 1 256)
   (number-option "--accounts A" "Accounts in a new database" 20 2 100000)
   [nil "--receipts" "Print the id of each transfer once it is acknowledged"]
   ["-h" "--help" "Show this help"]])

(defn- usage [summary]
  (str "Usage: bin/ledger [OPTION...]

Makes random transfers between accounts in memory, each committed together with its
record in an SQL database. Kill it at any moment and run it again: the books balance.

" summary))

(defn- say
  "Prints a line in one piece, whatever other threads print."
  [template & args]
  (.println System/out (String/format Locale/ROOT template (object-array args))))

(defn- show-progress
  "Redraws a bar on the terminal, and wipes it at the end. Elsewhere it prints a line for each fifth."
  [total done]
  (let [reached? (fn [parts] (not= (quot (* parts done) total) (quot (* parts (dec done)) total)))]
    (cond
      (not (Boolean/getBoolean "ledger.terminal")) (when (reached? 5) (say "  %,d of %,d" done total))
      (= done total) (.print System/err "\r\u001b[K")
      (reached? 40) (.print System/err (format "\r[%-40s]" (str/join (repeat (quot (* 40 done) total) \#)))))))

(defn- random-transfer [accounts]
  (let [payer (rand-int accounts)]
    {:id (random-uuid)
     :payer payer
     :payee (mod (+ payer 1 (rand-int (dec accounts))) accounts)
     :amount (inc (rand-int 200))}))

(defn- serve
  "Tries n transfers, and counts their outcomes. One in fifty is the last acknowledged one sent again,
  as by a client that missed the answer."
  [bank n on-outcome]
  (loop [left n acknowledged nil outcomes {}]
    (if (zero? left)
      outcomes
      (let [transfer (or (when (zero? (rand-int 50)) acknowledged) (random-transfer (count (:accounts bank))))
            outcome (bank/transfer! bank transfer)]
        (on-outcome transfer outcome)
        (recur (dec left) (if (= :done outcome) transfer acknowledged) (update outcomes outcome (fnil inc 0)))))))

(defn- serve-all [bank {:keys [transfers tellers receipts]}]
  (let [tried (atom 0)
        on-outcome (fn [transfer outcome]
                     (when (and receipts (= :done outcome))
                       (say "receipt %s" (:id transfer)))
                     (locking tried (show-progress transfers (swap! tried inc))))]
    (->> (range tellers)
         (mapv #(future (serve bank (quot (+ transfers %) tellers) on-outcome)))
         (map deref)
         (apply merge-with + {:done 0 :insufficient-funds 0 :refused 0}))))

(defn- fail [& message]
  (binding [*out* *err*] (apply println "ledger:" message))
  1)

(defn- audit
  "Prints the state of the books and returns nil, or else returns the exit status."
  [{:keys [database accounts] :as bank}]
  (if-let [problem (bank/problems bank)]
    (fail "the books are wrong:" problem)
    (say "The books balance: %,d accounts hold %,d after %,d transfers, in memory and in the database."
         (count accounts) (reduce + (bank/balances bank))
         (database/reduce-transfers database (fn [n _] (inc n)) 0))))

(defn- trade [bank {:keys [transfers tellers] :as options}]
  (say "Trying %,d transfers, %,d at a time." transfers tellers)
  (let [start (System/nanoTime)
        {:keys [done insufficient-funds refused]} (serve-all bank options)]
    (say "In %.2f s, %,d were acknowledged, %,d lacked funds, and the database refused %,d."
         (/ (- (System/nanoTime) start) 1e9) done insufficient-funds refused)
    (audit bank)))

(defn- run-bank [{:keys [data accounts tellers transfers] :as options}]
  (try
    (let [database (database/open data tellers)]
      (try
        (let [bank (bank/open database accounts)]
          (say "Opened the database in %s." data)
          (or (audit bank) (when (pos? transfers) (trade bank options)) 0))
        (finally (database/close database))))
    (catch SQLException e
      (fail "cannot use the database in" (str data ":") (first (str/split-lines (ex-message e)))))))

(defn run
  "Does what the command line asks, and returns the exit status."
  [args]
  (let [{:keys [options arguments errors summary]} (cli/parse-opts args option-specs :strict true)]
    (cond
      (:help options) (do (println (usage summary)) 0)
      errors (fail (first errors) "(see --help)")
      (seq arguments) (fail "unexpected argument" (first arguments) "(see --help)")
      :else (run-bank options))))

(defn -main [& args]
  (System/exit (run args)))
