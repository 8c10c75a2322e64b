(ns ledger.ledger-test
  (:require
   [clojure.java.io :as io]
   [clojure.string :as str]
   [clojure.test :refer [deftest is testing use-fixtures]]
   [ledger.bank :as bank]
   [ledger.database :as database]
   [ledger.main :as main]
   [weft.support :as s])
  (:import
   (java.nio.file Files)
   (java.nio.file.attribute FileAttribute)))

(def ^:private ^:dynamic *folder* nil)

(use-fixtures :each
  s/deadline-fixture
  (fn [test]
    (binding [*folder* (str (Files/createTempDirectory "ledger" (make-array FileAttribute 0)))]
      (try
        (test)
        (finally (run! io/delete-file (reverse (file-seq (io/file *folder*)))))))))

(defn- with-bank [f]
  (let [database (database/open *folder* 4)]
    (try (f (bank/open database 3)) (finally (database/close database)))))

(defn- recorded-ids [{:keys [database]}]
  (database/reduce-transfers database #(conj %1 (:id %2)) #{}))

(defn- transfer [payer payee amount]
  {:id (random-uuid) :payer payer :payee payee :amount amount})

(deftest a-refused-transfer-changes-neither-memory-nor-database
  (with-bank
    (fn [{:keys [database] :as bank}]
      (let [paid (transfer 0 1 100)
            books (fn [] [(bank/balances bank) (database/balances database) (recorded-ids bank)])
            expected [[900 1100 1000] [900 1100 1000] #{(:id paid)}]]
        (is (= [:done expected] [(bank/transfer! bank paid) (books)]))
        (is (= [:insufficient-funds expected] [(bank/transfer! bank (transfer 0 1 901)) (books)]))
        (testing "an error in the last statement"
          (is (= [:refused expected] [(bank/transfer! bank paid) (books)])))
        (testing "an error in the second"
          (database/execute! database [["ALTER TABLE account ADD CHECK (balance <= 1200)"]])
          (is (= [:refused expected] [(bank/transfer! bank (transfer 2 1 101)) (books)])))
        (is (= [:done nil] [(bank/transfer! bank (transfer 2 1 100)) (bank/problems bank)]))))))

(deftest the-audit-notices-wrong-books
  (with-bank
    (fn [{:keys [database accounts] :as bank}]
      (bank/transfer! bank (transfer 0 1 100))
      (database/execute! database [["DELETE FROM transfer"]])
      (is (re-find #"transfers" (bank/problems bank)))
      (database/execute! database [["UPDATE account SET balance = 1000"]])
      (is (re-find #"differ" (bank/problems bank)))
      (dosync (alter (accounts 0) inc))
      (is (re-find #"add up" (bank/problems bank))))))

(deftest bad-arguments-are-refused
  (doseq [[args message] {["--tellers" "0"] #"from 1 to 256"
                          ["--data" "a;b"] #"semicolon"
                          ["extra"] #"unexpected argument extra"}]
    (let [errors (java.io.StringWriter.)]
      (is (= 1 (binding [*err* errors] (main/run args))))
      (is (re-find message (str errors))))))

(defn- start-ledger ^Process [& args]
  (-> (ProcessBuilder. ^java.util.List (into [(str (io/file (System/getProperty "java.home") "bin" "java"))
                                              "-XX:TieredStopAtLevel=1"
                                              "-cp" (System/getProperty "java.class.path")
                                              "clojure.main" "-m" "ledger.main" "--data" *folder*]
                                             args))
      (.redirectErrorStream true)
      (.start)))

(defn- output
  "Every line that the process prints. It is killed once (kill? line) is true, or if it hangs."
  [^Process process kill?]
  (let [;; Unlike the process's own method, the handle's leaves what was printed to be read.
        kill #(.destroyForcibly (.toHandle process))]
    (try
      (s/result (s/spawn (mapv #(do (when (kill? %) (kill)) %) (line-seq (io/reader (.getInputStream process)))))
                (* 2 s/patience-ms))
      (finally (kill) (.waitFor process)))))

(defn- receipt [line]
  (some-> (re-matches #"receipt (.{36})" line) second parse-uuid))

(defn- receipts-until-killed [n]
  (let [seen (atom 0)]
    (keep receipt (output (start-ledger "--receipts" "--transfers" "1000000000" "--tellers" "8")
                          #(and (receipt %) (= n (swap! seen inc)))))))

(deftest a-killed-ledger-starts-again-with-every-acknowledged-transfer
  (let [random (java.util.Random. s/seed)]
    (dotimes [_ (s/scaled 3)]
      (let [before (with-bank recorded-ids)
            n (+ 100 (.nextInt random 500))
            acknowledged (receipts-until-killed n)]
        (is (<= n (count acknowledged)))
        (with-bank
          (fn [bank]
            (is (nil? (bank/problems bank)))
            (is (= 3000 (reduce + (bank/balances bank))))
            (is (empty? (remove (recorded-ids bank) (concat before acknowledged)))))))))
  (let [printed (str/join "\n" (output (start-ledger "--transfers" "200") (constantly false)))]
    (is (re-find #"(?s)books balance.*200 of 200.*were acknowledged.*books balance: 3 accounts hold 3,000" printed))))
