module app {
  requires weft;

  // Lets weft see what this module's lambdas capture, which it must before it takes a checkpoint.
  opens app to
      weft;
}
