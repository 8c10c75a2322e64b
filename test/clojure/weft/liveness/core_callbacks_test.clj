(ns weft.liveness.core-callbacks-test
  "Wherever a core transaction meets a weft claim, both finish and leave the refs free."
  (:require
   [clojure.test :refer [deftest is use-fixtures]]
   [weft.core :as w]
   [weft.fixtures :as f :refer [with-each-ref]]
   [weft.support :as s]))

(use-fixtures :each s/deadline-fixture)

(def uses
  {"deref" deref
   "ensure" ensure
   "alter" #(alter % identity)
   "commute" #(commute % identity)})

(def places
  "Core bodies that take `account` from 0 to 1, and call f somewhere along the way."
  {"the body" (fn [account f] (f) (ref-set account 1))
   "a validator" (fn [account f]
                   (set-validator! account #(do (when (= 1 %) (f)) true))
                   (ref-set account 1))
   "a validator, after a commute" (fn [account f]
                                    (set-validator! account #(do (when (= 1 %) (f)) true))
                                    (commute account inc))
   "a commuted function" (fn [account f]
                           (let [calls (atom 0)]
                             (commute account #(do (when-not (s/first-time? calls) (f)) (inc %)))))})

(defn- meet-a-claim
  "Has a core transaction use a ref while a weft one with priority holds it. Returns what is left on
  the refs, and their values."
  [ref place use core-is-older?]
  (let [limit (ref 100) account (ref 0) ensured (ref 0)
        [begun claimed reached release] (repeatedly s/latch)
        start-core (fn []
                     (s/spawn (dosync
                                (s/open! begun)
                                (s/pass! claimed)
                                (ensure ensured)
                                (place account #(do (s/open! reached) (use limit))))))
        older (when core-is-older? (let [core (start-core)] (s/pass! begun) core))
        body (f/after-priority #(do (alter limit inc) (s/open! claimed) (s/pass! release)))
        weft (s/spawn (w/dosync (body)))
        core (or older (do (s/pass! claimed) (start-core)))]
    (s/pass! reached)
    (s/wait-until #(s/waiting? (:thread core)))
    (s/open! release)
    (let [failure (s/thrown (run! s/result [core weft]))
          left (f/residue limit account ensured)]
      (when failure
        (throw (ex-info (str "The two did not finish, and left " (pr-str left)) {} failure)))
      {:left left :values [@limit @account]})))

(deftest core-may-use-a-claimed-ref-anywhere
  (with-each-ref ref
    (doseq [[where place] places
            [how use] uses
            core-is-older? [false true]
            :let [outcome (meet-a-claim ref place use core-is-older?)]]
      (is (= {:left nil :values [101 1]} outcome)
          (str how " in " where (when core-is-older? ", by an older transaction"))))))
