(ns weft.hosts-test
  "Weft works the same on a plain thread, the common pool and a virtual thread, and under any loader."
  (:require
   [clojure.java.io :as io]
   [clojure.test :refer [deftest is testing]]
   [weft.core :as w]
   [weft.support :as s])
  (:import
   (java.net URL URLClassLoader)
   (java.nio.file Files)
   (java.nio.file.attribute FileAttribute)))

(def quick-suites
  "These need no fixture but the deadline. To run every suite on a host, set weft.test.host."
  '[weft.bindings-test weft.blocking-test weft.comm-test weft.futures.strong-test weft.futures.weak-test
    weft.signal-test weft.tasks-test weft.transactions-test])

(deftest the-quick-suites-pass-on-every-host
  (apply require quick-suites)
  (doseq [host (remove #{s/default-host} (keys s/hosts))
          suite quick-suites
          [test-name test] (sort-by key (update-vals (ns-interns suite) (comp :test meta)))
          :when test]
    (testing (str suite "/" test-name " on " host)
      (is (nil? (s/thrown (s/run-on host test)))))))

(defn- in-a-later-job
  "Calls f on a host whose thread, if it is a pool's, has used weft before and has since been idle.
  The common pool erases thread-locals then."
  [host f]
  (let [earlier ((s/hosts host) #(w/dosync @(w/ref 0)))]
    (s/result earlier)
    (s/wait-until #(s/waiting? (:thread earlier)))
    (s/run-on host f)))

(defn- crowd!
  "Runs a transaction on each of many new threads, which pushes this one out of any cache of threads."
  []
  (let [r (w/ref 0)]
    (dotimes [_ 300] (s/elsewhere (w/dosync @r)))))

(deftest a-transaction-keeps-its-scope
  (doseq [host (keys s/hosts)
          :let [r (w/ref 0) hooks (atom 0)]]
    (is (= [nil 2 1]
           [(s/thrown (in-a-later-job host (fn []
                                             (w/dosync
                                               (alter r inc)
                                               (crowd!)
                                               (w/on-commit #(swap! hooks inc))
                                               @(w/fork (alter r inc))))))
            @r
            @hooks])
        host)))

(defn- as-impostor
  "Calls f on a thread that gives this one's id as its own, and returns the result or the exception."
  [f]
  (let [id (.getId (Thread/currentThread))
        result (promise)]
    (.start (proxy [Thread] []
              (getId [] id)
              (run [] (deliver result (try (f) (catch Throwable e e))))))
    @result))

(deftest a-thread-that-makes-up-its-id-knows-its-own-locks-after-its-thread-locals-are-erased
  (let [[r other] [(w/ref 0) (w/ref 0)]
        runs (atom 0)
        erase! (fn [class-name field]
                 (.remove ^ThreadLocal (.get (doto (.getDeclaredField (Class/forName class-name) field)
                                               (.setAccessible true))
                                             nil)))]
    (is (= 2 (as-impostor (fn []
                            (w/dosync (alter r inc))
                            (erase! "weft.workers.ThreadIds" "OWN")
                            (erase! "weft.engine.ThreadContext" "CURRENT")
                            (w/dosync
                              (when (s/first-time? runs) (s/elsewhere (w/dosync (alter other inc))))
                              (alter r inc))))))
    (is (= 1 @runs))))

(deftest threads-that-make-up-the-same-id-keep-their-transactions-apart
  (let [r (w/ref 0)
        undone (fn [write & inside]
                 (w/dosync
                   (ref-set r write)
                   (let [seen (mapv #(%) inside)]
                     (throw (ex-info "Planned." {:seen (conj seen @r)})))))
        seen #(:seen (ex-data (s/thrown (apply undone %&))))]
    (is (= [[[0] 2] 1]
           (seen 1 (fn [] (as-impostor (fn [] (seen 2 (fn [] (as-impostor #(w/dosync [@r]))))))))))
    (is (= 0 @r))))

(deftest a-futures-write-does-not-survive-an-abort
  (w/install! {:futures true})
  (try
    (let [abort (eval '(fn [r before] (dosync (before) @(future (dosync (alter r inc))) (throw (ArithmeticException.)))))]
      (doseq [host (keys s/hosts)
              :let [r (w/ref 0)]]
        (is (thrown? ArithmeticException (in-a-later-job host #(abort r crowd!))))
        (is (= 0 @r) host)))
    (finally (w/uninstall!))))

(defn- with-loader [loader f]
  (let [thread (Thread/currentThread)
        before (.getContextClassLoader thread)]
    (.setContextClassLoader thread loader)
    (try (f) (finally (.setContextClassLoader thread before)))))

(defn- with-resource
  "Calls f under a new context class loader, which alone has greeting.txt with this text."
  [text f]
  (let [directory (.toFile (Files/createTempDirectory "weft" (make-array FileAttribute 0)))
        file (doto (io/file directory "greeting.txt") (spit text))]
    (try
      (with-open [loader (URLClassLoader. (into-array URL [(io/as-url directory)]) (clojure.lang.RT/baseLoader))]
        (with-loader loader f))
      (finally (run! io/delete-file [file directory])))))

(deftest tasks-have-the-context-class-loader-of-their-fork
  (doseq [host (keys s/hosts)
          [label start] {"a task" #(w/fork (%))
                         "a subtask" #(w/fork @(w/fork (%)))
                         "a loop" #(w/fork (let [both (s/latch 2)]
                                             (reduce (fn [a b] (when (= a b) a))
                                                     (w/parallel-for [_ [1 2]] (s/meet! both) (%)))))
                         "a strong future" #(w/submit (%))
                         "a weak future" #(w/submit-with {:order :weak} (%))}
          text ["one" "another"]]
    (is (= text (s/run-on host
                          (fn []
                            (w/dosync
                              (let [task (with-resource text
                                           (fn []
                                             (let [task (start #(some-> (io/resource "greeting.txt") slurp))]
                                               (s/wait-until #(realized? task))
                                               task)))]
                                @task)))))
        (str label " on " host))))
