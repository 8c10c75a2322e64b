package weft.inspection;

/** One of weft's own objects that stands for the program's code. A search looks through it. */
public interface Wrapper {
  /** The program's closure. */
  Object wrapped();

  /** The program's closure behind a body, which may be that itself. */
  static Object unwrap(Object body) {
    return body instanceof Wrapper wrapper ? wrapper.wrapped() : body;
  }
}
