(ns weft.impl.resumable.plan
  "Transforms a body with as many of its sites as the JVM's limits on a method leave room for."
  {:no-doc true}
  (:require
   [weft.impl.resumable.analyze :as analyze]
   [weft.impl.resumable.emit :as emit]
   [weft.impl.resumable.lower :as lower]))

(def ^:private method-limit
  "The JVM's limit is 65,535 bytes. The difference allows for errors in the estimate."
  50000)

(def ^:private jit-limit
  "HotSpot only interprets a method of over 8,000 bytes, which is about this much as estimated."
  11000)

(def ^:private most-sites
  "Each site may nest the rest of the body more deeply, and the compiler recurses."
  100)

(def ^:private most-saved-locals
  "A loop whose value is used becomes a closure, which can capture at most 255 locals."
  120)

(defn- thinnings
  "Returns all of `sites`, then ever fewer, evenly spread, down to one."
  [sites]
  (->> (iterate #(take-nth 2 %) sites)
       (partition 2 1)
       (take-while (fn [[more fewer]] (not= more fewer)))
       (map second)
       (cons sites)))

(defn- choices
  "Returns the sets of sites to try, each with its limit. Reads go first: without the other sites,
  requests would be ignored and recursion would use the stack."
  [{:keys [site-kinds size]}]
  (let [read? #(#{:deref :read} (site-kinds (dec %)))
        sites (range 1 (inc (count site-kinds)))
        others (remove read? sites)
        limits (if (< size (/ jit-limit 2)) [jit-limit method-limit] [method-limit])]
    (concat (for [limit limits
                  reads (thinnings (filter read? sites))]
              [(into (set others) reads) limit])
            (for [kept (thinnings others)]
              [(set kept) method-limit]))))

(defn- most-reads
  "Returns how many reads a run can count, which is no limit if it can loop, call or ask for a checkpoint."
  [{:keys [site-kinds loops?]}]
  (if (or loops? (some #{:call :request} site-kinds))
    Long/MAX_VALUE
    (count site-kinds)))

(defn- fit [{:keys [machine this callee?]} tree [chosen limit]]
  (when (<= 1 (count chosen) most-sites)
    (let [{:keys [form overhead saved-locals]}
          (emit/body machine this (lower/lower {:chosen chosen :callee? callee?} tree))]
      (when (and (<= (+ (:size tree) overhead) limit)
                 (<= saved-locals most-saved-locals))
        {:form form :most-reads (most-reads tree)}))))

(def ^:dynamic *analyzing*
  "True while macros are being expanded only to see what they do."
  false)

(defn transform
  "Returns the :form rewritten to run on the machine in the local :machine, and its :most-reads; or nil if
  it has to run as it is. It is to be the body of the function named :this, and :env is the calling macro's `&env`. A
  `defresumable` gives its var as :self, and :callee?."
  [{:keys [env self] :as options} form]
  ;; An enclosing transform keeps the nested body as written, and has it expanded again later.
  (when-not *analyzing*
    (try
      (let [tree (binding [*analyzing* true]
                   (analyze/tree env self form))]
        (when (< (:size tree) method-limit)
          (some #(fit options tree %) (choices tree))))
      ;; If the form is invalid, the compiler says so best.
      (catch Exception _ nil)
      (catch StackOverflowError _ nil))))
