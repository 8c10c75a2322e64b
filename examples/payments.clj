(ns payments
  "Settles a day's payments in one transaction, on every core. A payment bounces if the payer cannot
  cover it at that point in the day, so the order matters, and ordered-for keeps it.

  In bin/repl: (load-file \"examples/payments.clj\") and then (payments/-main)"
  (:require
   [weft.core :as w]))

(defn bank [balances]
  {:accounts (update-vals balances w/ref) :turnover (w/ref 0)})

(defn pay!
  "Makes one payment, and returns :paid or :bounced. The turnover is commuted, since an alter would make
  every payment depend on the one before."
  [{:keys [accounts turnover]} {:keys [from to amount]}]
  (if (< @(accounts from) amount)
    :bounced
    (do (alter (accounts from) - amount)
        (alter (accounts to) + amount)
        (commute turnover + amount)
        :paid)))

(defn settle!
  "Returns the payments, each with its :status. Nobody sees the day half settled."
  [bank payments]
  (w/ordered-for [payment payments]
    (assoc payment :status (pay! bank payment))))

(defn -main []
  (let [bank (bank {:ada 100 :bo 0 :cy 20})]
    (doseq [{:keys [from to amount status]} (settle! bank [{:from :bo :to :cy :amount 50}
                                                           {:from :ada :to :bo :amount 80}
                                                           {:from :bo :to :cy :amount 50}
                                                           {:from :cy :to :ada :amount 70}])]
      (println (name from) "to" (name to) amount (name status)))
    (println "Turnover" @(:turnover bank))))
