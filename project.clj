(defproject weft/weft "0.2.0"
  :description "Software transactional memory for Clojure and Java, on ordinary refs."
  :license {:name "Eclipse Public License 1.0"
            :url "https://www.eclipse.org/legal/epl-v10.html"
            :distribution :repo}
  :min-lein-version "2.9.0"
  :dependencies [[org.clojure/clojure "1.12.7"]]
  :source-paths ["src/clojure"]
  :java-source-paths ["src/java"]
  :test-paths ["test/clojure" "examples/router/test"]
  :javac-options ["--release" "17" "-encoding" "UTF-8" "-g"]
  :jar-exclusions [#"\.java$"]
  :filespecs [{:type :fn
               :fn (fn [project]
                     (load-file (str (:root project) "/build.clj"))
                     {:type :bytes
                      :path "module-info.class"
                      :bytes ((resolve 'build/module-descriptor)
                              project
                              (leiningen.core.classpath/get-classpath
                                (leiningen.core.project/merge-profiles project [:provided])))})}]

  ;; The jar is made from target/classes, so a profile that adds Java sources must name another
  ;; :compile-path.
  :profiles
  {;; Leiningen's own :base needs Clojars and turns the optimizing JIT off.
   :base {}
   :provided {:dependencies [[org.jspecify/jspecify "1.0.0"]]}
   :router {:dependencies [[org.clojure/tools.cli "1.1.230"]]}
   :ledger {:dependencies [[com.h2database/h2 "2.3.232"]
                           [org.clojure/tools.cli "1.1.230"]]}
   :dev {:source-paths ["examples/router/src"]
         :dependencies [[org.clojure/test.check "1.1.3"]
                        [org.clojure/tools.cli "1.1.230"]
                        [org.junit.jupiter/junit-jupiter "5.11.4"]
                        [org.junit.platform/junit-platform-launcher "1.11.4"]
                        [com.tngtech.archunit/archunit "1.4.1"]
                        [com.google.guava/guava-testlib "33.5.0-jre"]
                        [org.slf4j/slf4j-nop "2.0.17"]]}
   :test {:java-source-paths ["test/java"]
          :compile-path "target/lein-test-classes"
          :jvm-opts ["-ea"]}
   :bench {:source-paths ["benchmarks/clojure" "examples/router/src"]
           :java-source-paths ["benchmarks/java"]
           :compile-path "target/lein-bench-classes"
           :dependencies [[org.clojure/tools.cli "1.1.230"]
                          [org.multiverse/multiverse-core "0.7.0"]
                          [org.openjdk.jmh/jmh-core "1.37"]
                          [org.openjdk.jmh/jmh-generator-annprocess "1.37"]
                          [org.scala-lang/scala-library "2.13.16"]
                          [org.scala-stm/scala-stm_2.13 "0.11.1"]]}
   ;; From Clojars. Use it with :bench.
   :criterium {:dependencies [[criterium/criterium "0.4.6"]]}
   :clojure-1.11 {:dependencies [[org.clojure/clojure "1.11.4"]]}
   :lint {:dependencies [[com.google.errorprone/error_prone_core "2.42.0"]
                         [com.google.googlejavaformat/google-java-format "1.28.0"]
                         [com.uber.nullaway/nullaway "0.12.10"]]}
   ;; For bin/verify.
   :lincheck {:dependencies [[org.jetbrains.lincheck/lincheck "3.7"]]}
   :jcstress {:dependencies [[org.openjdk.jcstress/jcstress-core "0.16"]]}
   ;; For bin/package, which writes target/javadoc first.
   :release ^:leaky {:target-path "target/release"
                     :classifiers {:sources {:source-paths ^:replace ["src/clojure" "src/java" "src/module"]
                                             :filespecs ^:replace []
                                             :java-source-paths ^:replace []
                                             :resource-paths ^:replace []
                                             :jar-exclusions ^:replace []}
                                   :javadoc {:source-paths ^:replace []
                                             :filespecs ^:replace []
                                             :java-source-paths ^:replace []
                                             :resource-paths ^:replace ["target/javadoc"]}}}
   ;; For the check of deps.edn in test/consumers.
   :tools-deps {:dependencies [[org.clojure/tools.deps "0.21.1449"]
                               [org.slf4j/slf4j-nop "1.7.36"]]}
   ;; For the check of reloading in test/consumers.
   :tools-namespace {:dependencies [[org.clojure/tools.namespace "1.5.0"]]}
   ;; For test/compatibility.
   :japicmp {:dependencies [[com.github.siom79.japicmp/japicmp "0.27.0"]]}
   ;; For `lein repl`, and from Clojars. bin/repl needs neither.
   :repl {:dependencies [[nrepl/nrepl "1.0.0"]]}})
