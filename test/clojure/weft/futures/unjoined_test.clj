(ns weft.futures.unjoined-test
  "A strong future's exception that nobody has received by the commit."
  (:require
   [clojure.test :refer [deftest is use-fixtures]]
   [weft.core :as w]
   [weft.stats :as stats]
   [weft.support :as s])
  (:import
   (java.util.logging Handler LogRecord)))

(use-fixtures :each s/deadline-fixture)

(def ^:private failure (ex-info "Planned." {}))

(defn- observe
  "The profile of (f), with the exceptions that were logged meanwhile as :logged."
  [f]
  (let [logged (atom [])
        handler (proxy [Handler] [] (publish [record] (swap! logged conj (.getThrown ^LogRecord record))))]
    (.addHandler s/logger handler)
    (try
      (assoc (stats/profile (f)) :logged @logged)
      (finally (.removeHandler s/logger handler)))))

(deftest it-is-counted-and-logged-and-the-commit-stands
  (let [r (w/ref 0)
        {:keys [result unjoined-failures logged] :as m}
        (observe #(w/dosync (alter r inc) (w/submit (alter r + 10) (throw failure))))]
    (is (= [1 [1] [failure]] [@r (vals unjoined-failures) logged]))
    (is (re-find #"(?s)unjoined future that threw.*unjoined_test.clj:\d+" (with-out-str (stats/report m))))
    (is (identical? failure (s/thrown @result)))))

(deftest nothing-else-is
  (doseq [f [#(w/dosync (w/submit :returns))
             #(w/dosync (s/thrown @(w/submit (throw failure))))
             #(w/dosync (let [f (w/submit (throw failure))] @(w/submit (s/thrown @f))))
             #(w/dosync (w/or-else (do (w/submit (throw failure)) (w/retry)) :undone))
             #(s/thrown (w/dosync (w/submit (throw failure)) (throw failure)))]]
    (is (= [nil []] ((juxt :unjoined-failures :logged) (observe f))))))
