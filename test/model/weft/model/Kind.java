package weft.model;

import clojure.lang.Ref;
import weft.TxRef;
import weft.bridge.Refs;
import weft.refs.WeftRef;

/** Where a ref keeps its value. */
enum Kind {
  /** Weft's ref as Java makes it, until a core transaction inflates it. */
  THIN,
  /** Core's ref with one node, which every commit overwrites in place. */
  PLAIN,
  /** Core's ref whose history grows at the first commit, and is recycled at the second. */
  HISTORY,
  /** Weft's ref as Clojure makes it, with no cell, after a reader has asked it for history. */
  THIN_HISTORY;

  TxRef<Integer> of(int value) {
    if (this == THIN_HISTORY) {
      Ref ref = WeftRef.of(value, null);
      Object unused = Refs.readHistory(ref, 0, true);
      return TxRef.wrap(ref);
    }
    return this == THIN
        ? TxRef.of(value)
        : TxRef.wrap(new Ref(value).setMinHistory(this == HISTORY ? 1 : 0));
  }
}
