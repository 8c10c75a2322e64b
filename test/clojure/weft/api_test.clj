(ns weft.api-test
  (:require
   [clojure.string :as str]
   [clojure.test :refer [deftest is]]
   [weft.api-listing :as api]))

(defn listed []
  (str/split-lines (slurp api/file)))

(deftest no-entry-disappears-or-changes
  (is (= [] (remove (set (api/entries)) (listed)))
      "This breaks users' code. If it is meant, run bin/list-api and say so in the changelog."))

(deftest every-entry-is-listed
  (is (= [] (remove (set (listed)) (api/entries)))
      "If these are meant to be public, run bin/list-api."))

(deftest every-public-namespace-and-var-has-a-docstring
  (is (= [] (filter (comp str/blank? :doc meta) (concat (api/namespaces) (api/vars))))))

(deftest no-entry-names-an-internal-class
  (is (= [] (filter #(re-find #"weft(\.[a-z]+)+\.[A-Z]" %) (api/entries)))))
