(ns program.accounts
  "Relies on install! and requires nothing, so a refresh may load it while weft's namespaces are gone.")

(def total (ref 0 :resolve (fn [original parent child] (+ parent (- child original)))))

(dosync (run! deref [(future (alter total + 1)) (future (alter total + 2))]))

(assert (= 3 @total))
