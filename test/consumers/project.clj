(defproject consumer "1.0.0"
  :description "A project of someone else's that depends on weft's jar."
  :dependencies [[org.clojure/clojure "1.12.7"]
                 [weft/weft "0.2.0"]]
  :main ^:skip-aot consumer.main
  :uberjar-name "consumer.jar"
  :profiles {:base {}
             :uberjar {:aot :all
                       :jvm-opts ["-Dclojure.compiler.direct-linking=true"]}})
