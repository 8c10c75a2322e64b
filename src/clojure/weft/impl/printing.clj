(ns weft.impl.printing
  "Internal: prints tasks and futures. Clojure's printers would deref them, which joins."
  {:no-doc true}
  (:require
   [clojure.pprint :as pprint])
  (:import
   (java.io Writer)
   (weft.impl Door)))

(defmethod print-method Door/TASK_CLASS [handle ^Writer out]
  (.write out (str "#weft/task " (pr-str (str handle)))))

(defmethod pprint/simple-dispatch Door/TASK_CLASS [handle]
  (pr handle))

(defmethod pprint/code-dispatch Door/TASK_CLASS [handle]
  (pr handle))
