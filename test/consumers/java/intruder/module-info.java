module intruder {
  requires weft;
}
