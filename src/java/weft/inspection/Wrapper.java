package weft.inspection;

/** One of weft's own objects that stands for the program's code. A search looks through it. */
public interface Wrapper {
  /** The program's closure. */
  Object wrapped();
}
