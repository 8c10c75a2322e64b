(ns ledger.database
  "The bank's durable copy, in an embedded H2 database. It is plain JDBC, and knows nothing of refs."
  (:require
   [clojure.java.io :as io])
  (:import
   (java.sql Connection PreparedStatement)
   (javax.sql DataSource)
   (org.h2.jdbcx JdbcConnectionPool)))

(defn- prepare ^PreparedStatement [^Connection connection sql parameters]
  (let [statement (.prepareStatement connection sql)]
    (dorun (map-indexed #(.setObject statement (inc %1) %2) parameters))
    statement))

(defn execute!
  "Runs statements, each a vector of SQL and its parameters, as one database transaction."
  [^DataSource database statements]
  (with-open [connection (.getConnection database)]
    (.setAutoCommit connection false)
    (try
      (doseq [[sql & parameters] statements]
        (with-open [statement (prepare connection sql parameters)]
          (.execute statement)))
      (.commit connection)
      (catch Throwable e
        (.rollback connection)
        (throw e)))))

(defn- reduce-rows [^DataSource database sql f start]
  (with-open [connection (.getConnection database)
              statement (prepare connection sql nil)
              rows (.executeQuery statement)]
    (reduce f start (resultset-seq rows))))

(defn open
  "Opens the database in a folder, and makes both if need be. Only one process can have it open."
  [folder connections]
  ;; Without WRITE_DELAY=0, H2 writes a commit to its file up to half a second after it has returned.
  (let [url (str "jdbc:h2:file:" (.getAbsolutePath (io/file folder "ledger")) ";WRITE_DELAY=0")]
    (doto (JdbcConnectionPool/create url "" "")
      (.setMaxConnections connections)
      (execute! [["CREATE TABLE IF NOT EXISTS account (id INT PRIMARY KEY, balance BIGINT NOT NULL)"]
                 ["CREATE TABLE IF NOT EXISTS transfer (id UUID PRIMARY KEY, payer INT NOT NULL,
                     payee INT NOT NULL, amount BIGINT NOT NULL)"]]))))

(defn close [^JdbcConnectionPool database]
  (.dispose database))

(defn balances
  "The balance of each account, by its number."
  [database]
  (reduce-rows database "SELECT balance FROM account ORDER BY id" #(conj %1 (:balance %2)) []))

(defn reduce-transfers
  "Reduces over every transfer on record, as a map of :id, :payer, :payee and :amount."
  [database f start]
  (reduce-rows database "SELECT id, payer, payee, amount FROM transfer" f start))

(defn create-accounts! [database balances]
  (execute! database (map-indexed #(vector "INSERT INTO account VALUES (?, ?)" %1 %2) balances)))

(defn record!
  "Commits a transfer, with the balances that it leaves. Throws SQLException if the database refuses."
  [database {:keys [id payer payee amount]} payer-balance payee-balance]
  (execute! database [["UPDATE account SET balance = ? WHERE id = ?" payer-balance payer]
                      ["UPDATE account SET balance = ? WHERE id = ?" payee-balance payee]
                      ["INSERT INTO transfer VALUES (?, ?, ?, ?)" id payer payee amount]]))
