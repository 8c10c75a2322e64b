(ns ledger.bank
  "A bank whose accounts are refs, and whose transfers are also committed to a database."
  (:require
   [ledger.database :as database]
   [weft.core :as w])
  (:import
   (java.sql SQLException)))

(def opening-balance 1000)

(defn open
  "Loads the accounts from the database. An empty one first gets that many."
  [database accounts]
  (when (empty? (database/balances database))
    (database/create-accounts! database (repeat accounts opening-balance)))
  {:database database :accounts (mapv w/ref (database/balances database))})

(defn transfer!
  "Moves money in memory and in the database, or in neither. Returns :done, :insufficient-funds, or
  :refused if the database would not take it, as for an :id that it already has."
  [{:keys [database accounts]} {:keys [payer payee amount] :as transfer}]
  {:pre [(pos-int? amount)]}
  (try
    (w/dosync
      (if (< @(accounts payer) amount)
        :insufficient-funds
        (let [payer-balance (alter (accounts payer) - amount)
              payee-balance (alter (accounts payee) + amount)]
          ;; Calls for one account come in commit order, so the last balance stored is the latest.
          (w/before-commit #(database/record! database transfer payer-balance payee-balance))
          :done)))
    (catch SQLException _ :refused)))

(defn balances
  "Every account's balance at one instant, from memory."
  [{:keys [accounts]}]
  (w/dosync (mapv deref accounts)))

(defn- replay [balances {:keys [payer payee amount]}]
  (-> balances (update payer - amount) (update payee + amount)))

(defn problems
  "What is wrong with the books, or nil. Ask while no transfer is running."
  [{:keys [database] :as bank}]
  (let [in-memory (balances bank)
        opening (vec (repeat (count in-memory) opening-balance))]
    (cond
      (not= (reduce + opening) (reduce + in-memory)) "the money does not add up"
      (not= in-memory (database/balances database)) "memory and the database differ"
      (not= in-memory (database/reduce-transfers database replay opening)) "the transfers do not lead to the balances")))
