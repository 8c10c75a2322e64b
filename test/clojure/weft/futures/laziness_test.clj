(ns weft.futures.laziness-test
  "A future's speculative run leaks nothing through a lazy value that it closes over."
  (:require
   [clojure.test :refer [deftest is use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(defn- give-way
  "Lets later code get as far as the latch first. The engine may run things in order instead, so this
  does not insist."
  [latch]
  (s/opens-within? latch 200)
  (s/open! latch))

(defn- then-open [latch f]
  (try (f) (finally (s/open! latch))))

(deftest a-strong-future-reads-lazily-what-an-earlier-one-wrote
  (doseq [[kind put-off] f/lazy-kinds
          [place run] {"in the future" #(%) "in its task" #(deref (w/fork (%))) "in its future" #(deref (w/submit (%)))}
          :let [a (w/ref 0) out (w/ref nil) realized (s/latch)]]
    (w/dosync
      (let [value (put-off #(deref a))]
        (w/submit (give-way realized) (ref-set a 1))
        (w/submit (ref-set out (then-open realized #(run value))))))
    (is (= 1 @out) (str kind " " place))))

(deftest a-strong-future-that-runs-again-keeps-its-lazy-effects
  (doseq [[kind put-off] f/lazy-kinds
          :let [a (w/ref 0) written (w/ref 0) commuted (w/ref 0) hooks (atom 0) realized (s/latch)]]
    (w/dosync
      (let [effects (put-off #(do (alter written inc) (commute commuted inc) (w/on-commit (fn [] (swap! hooks inc)))))]
        (w/submit (give-way realized) (ref-set a 1))
        (w/submit @a (then-open realized effects))))
    (is (= [1 1 1] [@written @commuted @hooks]) kind)))

(deftest a-continuation-reads-lazily-what-a-strong-future-wrote
  (doseq [[kind put-off] f/lazy-kinds
          :let [a (w/ref 0) realized (s/latch)]]
    (is (= 1 (w/dosync
               (let [value (put-off #(deref a))]
                 (w/submit (give-way realized) (ref-set a 1))
                 (then-open realized value))))
        kind)))

(deftest a-lazy-value-is-realized-by-whoever-is-first-in-program-order
  (doseq [[kind put-off] f/lazy-kinds
          [later run] {"the continuation" #(%) "a later future" #(deref (w/submit (%)))}
          :let [a (w/ref 0) out (w/ref nil) realized (s/latch)]]
    (w/dosync
      (let [value (put-off #(deref a))]
        (w/submit (give-way realized) (ref-set out (value)))
        (run #(do (ref-set a 1) (then-open realized value)))))
    (is (= 0 @out) (str kind ", shared with " later))))

(deftest a-lazy-value-that-reads-no-ref-costs-no-parallelism
  (doseq [[kind put-off] f/lazy-kinds
          :let [out (w/ref nil) both (s/latch 2) attempts (atom 0)]]
    (w/dosync
      (swap! attempts inc)
      (let [value (put-off (constantly 7))]
        (w/submit (s/meet! both) (ref-set out (value)))
        (s/meet! both)))
    (is (= [7 1] [@out @attempts]) kind)))

(defn- race-a-weak-future
  "A weak future realizes a value that reads a and writes b, and then takes a ticket. So does its
  continuation, after writing a. Returns what the future saw of a, its ticket, and b."
  [opts put-off join-inside?]
  (let [a (w/ref 0) b (w/ref 0) tickets (w/ref 0) ran (s/latch)
        future (w/dosync
                 (let [value (put-off #(do (alter b inc) @a))
                       future (w/submit-with opts (then-open ran #(vector (value) (alter tickets inc))))]
                   (give-way ran)
                   (alter a inc)
                   (alter tickets inc)
                   (when join-inside? @future)
                   future))]
    (conj @future @b)))

(def wholly-before-or-after #{[0 1 1] [1 2 1]})

(deftest a-weak-future-runs-wholly-before-or-after-its-continuation
  (doseq [escape [:detach :defer]
          [kind put-off] f/lazy-kinds]
    (is (contains? wholly-before-or-after (race-a-weak-future {:order :weak :escape escape} put-off true))
        (str kind " " escape))))

(deftest so-does-one-that-escapes
  (doseq [escape [:detach :defer]
          [kind put-off] f/lazy-kinds]
    (is (contains? wholly-before-or-after (race-a-weak-future {:order :weak :escape escape} put-off false))
        (str kind " " escape))))
