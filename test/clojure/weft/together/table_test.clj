(ns weft.together.table-test
  "Every pair of features, and the table in docs/features-together.md of those that are refused."
  (:require
   [clojure.string :as str]
   [clojure.test :refer [deftest is testing use-fixtures]]
   [weft.core :as w]
   [weft.support :as s]
   [weft.together.features :as features])
  (:import
   (weft TxTimeoutException)))

(use-fixtures :each s/deadline-fixture)

(def ^:private headings
  {"tasks" :tasks "ordered-for" :ordered "strong submit" :strong "weak submit" :weak "resumable" :resumable
   "communicators" :communicators "retry" :retry "or-else" :or-else "hooks" :hooks
   "timer" :timer "nested" :nested "before-commit" :before-commit
   "keys" :keys "timeouts" :timeouts "core" :core})

(def ^:private refusals
  "For each [inner outer] that is refused, the words by which the message names the two."
  {[:communicators :strong] ["txcomm" "submit"]
   [:communicators :weak] ["txcomm" "submit"]
   [:communicators :nested] ["communicator" "nested"]
   [:before-commit :before-commit] ["second before-commit"]
   [:communicators :or-else] ["communicator" "or-else"]})

(def ^:private cells
  (for [inner (vals headings) outer (vals headings)] [inner outer]))

(defn- check-cell [[inner outer :as cell] isolation]
  (let [{:keys [use effect]} ((features/uses inner))
        run #((features/places outer) {:isolation isolation} use)]
    (testing (str inner " in " outer ", " isolation)
      (if-let [names (refusals cell)]
        (let [refusal (s/thrown (run))]
          (is (instance? IllegalStateException refusal))
          (is (every? #(str/includes? (str (ex-message refusal)) %) names))
          (is (zero? (effect))))
        (is (= [:done 1] [(run) (effect)]))))))

(deftest each-pair-takes-effect-once-or-is-refused
  (doseq [cell cells isolation [:serializable :snapshot]]
    (check-cell cell isolation)))

(deftest a-timeout-ends-a-wait-anywhere
  (doseq [[outer place] features/places
          [what wait] {"retry" (let [never (w/ref false)] #(when-not @never (w/retry)))
                       "a blocked task" #(deref (w/fork @(promise)))
                       "a blocked strong future" #(deref (w/submit @(promise)))
                       "a blocked weak future" #(deref (w/submit-with {:order :weak} @(promise)))}]
    (let [x (w/ref 0)]
      (testing (str what " in " outer)
        (is (thrown? TxTimeoutException (place {:timeout-ms 15} #(do (alter x inc) (wait)))))
        (is (zero? @x))))))

(deftest an-outermost-core-transaction-refuses-what-needs-weft
  (doseq [[inner form] {:tasks "parallel-for" :ordered "ordered-for" :strong "submit" :weak "submit" :communicators "txcommatomic"
                        :retry "retry" :or-else "or-else" :hooks "on-commit"
                        :nested "nested" :before-commit "before-commit"}]
    (let [{:keys [use effect]} ((features/uses inner))
          use (if (= :retry inner) w/retry use)]
      (is (thrown-with-msg? IllegalStateException (re-pattern (str form ".*clojure.core/dosync"))
                            (dosync (w/dosync (use)))))
      (is (zero? (effect)))))
  (doseq [inner [:resumable :timeouts :core]]
    (let [{:keys [use effect]} ((features/uses inner))]
      (is (= [:done 1] [(dosync (use)) (effect)]) inner))))

(defn- section
  "The text under a heading of the page."
  [heading]
  (some #(when (str/starts-with? % (str heading "\n")) %)
        (str/split (slurp "docs/features-together.md") #"(?m)^## ")))

(defn rows-under
  "The rows of the table under a heading of the page, each a seq of its cells."
  [heading]
  (for [row (drop 2 (filter #(str/starts-with? % "|") (str/split-lines (section heading))))]
    (map str/trim (rest (str/split row #"\|")))))

(defn- feature [words]
  (headings (-> words (str/replace "`" "") (str/replace " transactions" ""))))

(deftest the-manual-shows-the-pairs-that-are-tested
  (let [heading "Pairs that are refused"
        [_ listed] (re-find #"The features are ([^.]*)\." (str/replace (section heading) "\n" " "))]
    (is (= (set (vals headings))
           (set (keys features/uses))
           (set (keys features/places))
           (set (map feature (str/split listed #", | and ")))))
    (is (= (set (keys refusals))
           (set (for [[inner outer] (rows-under heading)] [(feature inner) (feature outer)]))))))
