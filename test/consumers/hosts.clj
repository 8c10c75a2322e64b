;; Runs tasks where the host is not a plain thread. The argument names the case.

(require '[clojure.java.io :as io] '[weft.core :as w])
(import '(java.net URL URLClassLoader)
        '(java.util.concurrent CountDownLatch ForkJoinPool))

(w/install! {:futures true})

(defn on-common-pool
  "Calls f as a job of its own, and returns its value or exception once the pool has gone idle."
  [f]
  (let [outcome (promise)
        pool (ForkJoinPool/commonPool)]
    (.execute pool ^Runnable #(deliver outcome (try (f) (catch Throwable t t))))
    @outcome
    (while (not (.isQuiescent pool)) (Thread/yield))
    @outcome))

(defn common-pool
  "The pool erases thread-locals between jobs. A future must still be a task, undone by an abort."
  []
  (let [r (ref 0)
        failure (ex-info "Abort" {})]
    (on-common-pool #(dosync @r))
    (assert (identical? failure
                        (on-common-pool
                          #(dosync
                             ;; Enough other threads to displace whatever the engine caches by thread.
                             (dotimes [_ 256]
                               (doto (Thread. (fn [] (dosync @r))) (.start) (.join)))
                             @(future (dosync (alter r inc)))
                             (throw failure)))))
    (assert (= 0 @r) "A future's write survived an abort.")))

(defn context-loader
  "A task finds resources through the context loader of its fork, also on a worker started earlier."
  []
  (let [loader (URLClassLoader. (into-array URL [(io/as-url (io/file "reloaded"))]))
        ;; The tasks wait for each other, so that the forking thread cannot run them all itself.
        find-in-tasks (fn []
                        (dosync
                          (let [started (CountDownLatch. 4)]
                            (w/parallel-for [_ (range 4)]
                              (.countDown started)
                              (.await started)
                              (some? (io/resource "program/accounts.clj"))))))]
    (assert (= [false false false false] (find-in-tasks)))
    (.setContextClassLoader (Thread/currentThread) loader)
    (assert (= [true true true true] (find-in-tasks)))))

((resolve (symbol (first *command-line-args*))))
(println "ok")
(shutdown-agents)
