(ns weft.arguments-test
  (:require
   [clojure.test :refer [are deftest is]]
   [weft.comm :as comm]
   [weft.core :as w]))

(deftest an-error-shows-a-scalar-as-it-is
  (are [message form] (thrown-with-msg? IllegalArgumentException message form)
    #"but is :unbounded" (comm/queue :unbounded)
    #"but is the String \"3\"" (comm/barrier "3")
    #"but was given 7" (w/join 7)))

(deftest an-error-realizes-no-lazy-seq
  (let [unrealized (lazy-seq [1])]
    (are [form] (thrown-with-msg? IllegalArgumentException #"a clojure.lang.LazySeq" form)
      (w/dosync (w/on-commit unrealized))
      (w/dosync-with unrealized 1)
      (w/dosync-with {:name unrealized} 1)
      (w/dosync-with {:timeout-ms unrealized} 1)
      (w/ref 0 :resolve unrealized))
    (is (not (realized? unrealized)))))

(deftest a-ref-option-needs-a-value
  (are [message form] (thrown-with-msg? IllegalArgumentException message form)
    #"options of ref are keys and values" (w/ref 0 {:resolve max})
    #"options of txcomm .* :validator is left over" (w/txcomm 0 :validator)))

(deftest a-near-miss-of-a-ref-option-is-refused
  (doseq [make [w/ref w/txcomm]
          [option misses] {:resolve [:resolver :reslove :reslover :resolv :Resolve :resolve-fn :esolve 'resolve "resolve"]
                           :resolve-in [:resolve_in :resolveIn :reslove-in]
                           :validator [:validate :validater :valdiator :validator-fn :vaildater]
                           :meta [:metadata :meta-data :mtea :met]
                           :min-history [:minhistory :min_history :min-hist]
                           :max-history [:maxHistory :max-histroy]}
          miss misses]
    (is (thrown-with-msg? IllegalArgumentException (re-pattern (str (name miss) ".* Did you mean " option "\\?"))
                          (make 0 :meta {} miss max))
        (pr-str miss))))

(deftest any-other-ref-option-is-ignored
  (doseq [make [w/ref w/txcomm]
          k [:resolve-in :name :doc :beta :data :metrics :reserve :remove :history :error-handler :my/resolve :- "" 7 nil]]
    (is (= 0 @(make 0 k max)) (pr-str k))))
