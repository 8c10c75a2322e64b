/**
 * Software transactional memory for Clojure and Java.
 *
 * <p>This file is apart from {@code src/java} so that everything else compiles on the class path.
 * {@code build.clj} compiles it into the jar.
 */
// Clojure's jar is an automatic module, and one of the opened packages holds only Clojure files.
@SuppressWarnings({"requires-automatic", "requires-transitive-automatic", "opens"})
module weft {
  requires transitive clojure;
  requires static org.jspecify;
  requires java.management;
  requires jdk.jfr;

  exports weft;

  // Clojure finds a namespace's file only in an open package. Opening weft.impl also lets Clojure
  // code call the door, while javac still refuses to compile against it.
  opens weft;
  opens weft.impl;
  opens weft.impl.resumable;

  // The code that resumable generates calls these classes.
  opens weft.checkpoints;
}
