package intruder;

/** Must not compile: it names a package that is closed, and one that is open only at run time. */
final class Intruder {
  weft.bridge.ClojureRuntime runtime;
  weft.impl.Door door;
}
