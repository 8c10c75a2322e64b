(ns weft.resumable.equivalence-test
  "Whatever the program and wherever the conflict, `resumable` ends as `dosync` does."
  (:require
   [clojure.string :as str]
   [clojure.test :refer [deftest is]]
   [clojure.test.check :as check]
   [clojure.test.check.generators :as gen]
   [clojure.test.check.properties :as prop]
   [weft.core :as w]
   [weft.resumable.programs :as programs]
   [weft.resumable.support :as support]
   [weft.stats :as stats]))

(def ^:dynamic *world* nil)

(defn- tick []
  (let [{:keys [ticks conflicts refs fired]} *world*]
    (when-let [victim (get conflicts (swap! ticks inc))]
      (support/commit-elsewhere! #(alter (refs victim) inc))
      (swap! fired conj victim))))

(defn- compile-program
  "Returns a function that runs the program, and the reflection warnings that compiling it gave."
  [transaction define {:keys [helper body]}]
  (let [{:keys [value warnings]}
        (support/evaluate
          'weft.resumable.equivalence-test
          `(do
             (~define ~'helper [~'depth ~'a]
                      (let [{[~@programs/ref-names] :refs ~'tally :tally ~'record :record} *world*]
                        ~(second helper)))
             (fn []
               (let [{[~@programs/ref-names] :refs ~'tally :tally ~'record :record} *world*]
                 (~transaction (support/write!) ~body)))))]
    {:run value
     :helper @(ns-resolve 'weft.resumable.equivalence-test 'helper)
     :reflection (filter #(str/includes? % "Reflection") (str/split-lines warnings))}))

(def ^:private hooked (atom []))

(defn- record! [value]
  (swap! hooked conj value))

(defn- run
  "Runs a compiled program, after incrementing the refs numbered in `earlier`. `conflicts` maps the
  number of a tick to the ref that a rival increments there."
  [{:keys [run helper]} earlier conflicts]
  (let [refs (mapv ref (reduce #(update %1 %2 inc) [1 2 3 4] earlier))
        world {:refs refs :tally (ref 0) :record record! :conflicts conflicts :ticks (atom 0) :fired (atom [])}]
    (reset! hooked [])
    (intern 'weft.resumable.equivalence-test 'helper helper)
    (let [profile (binding [*world* world] (stats/profile (run)))]
      {:outcome {:value (:result profile) :refs (mapv deref refs) :tally @(:tally world) :hooks @hooked}
       :ticks @(:ticks world)
       :fired @(:fired world)
       :partial-aborts (:partial-aborts profile)})))

(def ^:private conflict-plans
  (gen/vector (gen/vector (gen/tuple (gen/choose 0 999) (gen/choose 0 3)) 1 3) 10))

(deftest generated-programs-end-as-they-do-under-dosync
  (let [partial-aborts (atom 0)
        cases (* 30 (Long/getLong "weft.test.scale" 1))
        result
        (check/quick-check
          cases
          (prop/for-all [program (gen/no-shrink programs/program)
                         plans (gen/no-shrink conflict-plans)]
            (let [plain (compile-program `w/dosync `defn program)
                  resumable (compile-program `support/staged `w/defresumable program)
                  {:keys [ticks outcome]} (run plain [] {})]
              (and (empty? (:reflection resumable))
                   (= outcome (:outcome (run resumable [] {})))
                   (every? (fn [[plan inspection]]
                             (let [conflicts (into {} (for [[at victim] plan]
                                                        [(inc (mod at (max 1 ticks))) victim]))
                                   actual (binding [support/*inspection* inspection]
                                            (run resumable [] conflicts))]
                               (swap! partial-aborts + (:partial-aborts actual))
                               ;; The program commits last, so it must seem to have run after its rivals.
                               (= (:outcome actual) (:outcome (run plain (:fired actual) {})))))
                           (map vector plans (cycle [:early :late]))))))
          :seed (Long/getLong "weft.test.seed" 2026))]
    (is (:pass? result) (pr-str (select-keys result [:seed :fail :result])))
    (is (< (* 2 cases) @partial-aborts) "the conflicts were mended by resuming")))
