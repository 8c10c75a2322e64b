package weft.reporting;

import clojure.lang.IPersistentMap;
import clojure.lang.Keyword;
import clojure.lang.Ref;
import java.util.List;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import weft.bridge.CoreTransactionProxy;

/** The errors for using a form where it cannot work. */
public final class Misuse {
  private Misuse() {}

  /** For a form that needs a weft transaction, where none is running. */
  public static IllegalStateException needsWeft(String form) {
    return new IllegalStateException(
        CoreTransactionProxy.inTransaction()
            ? form
                + " needs a weft transaction, but the outermost one here is clojure.core/dosync."
                + " Start it with weft.core/dosync instead, or call (weft.core/install!) before"
                + " loading that code."
            : "No transaction running: "
                + form
                + " works only inside one. Wrap it in weft.core/dosync or Stm.atomically.");
  }

  /** For two features that cannot be combined. */
  public static IllegalStateException together(String inner, String outer, String remedy) {
    return new IllegalStateException(inner + " cannot be used in " + outer + ". " + remedy);
  }

  /** For a signal that is thrown although nothing has to stop. */
  public static IllegalStateException straySignal() {
    return new IllegalStateException(
        "The retry signal of an earlier attempt was thrown again, most likely by a delay that was"
            + " reading refs when that attempt had a conflict. Such a delay stays broken: make it"
            + " inside the transaction, or force it before the transaction starts.");
  }

  /** For a transaction that would run again on a lazy seq that it has cut short. */
  public static IllegalStateException brokenSeq() {
    return new IllegalStateException(
        "A conflict stopped this transaction while a lazy seq made outside it was using tasks,"
            + " futures or communicators. That seq is now cut short, so nothing was committed."
            + " Make the seq inside the transaction, or realize it before the transaction starts.");
  }

  /** The ref's {@code :name} metadata, if it has any. */
  private static @Nullable Object nameOf(Ref ref) {
    IPersistentMap meta = ref.meta();
    return meta == null ? null : meta.valAt(Keyword.intern("name"));
  }

  /** Names a transaction at the start of a message. */
  public static String describeTransaction(@Nullable String name) {
    return name == null ? "The transaction" : "Transaction " + name;
  }

  /** Names the first few of some refs. */
  public static String describe(List<Ref> refs) {
    String first = refs.stream().limit(3).map(Misuse::describe).collect(Collectors.joining(", "));
    return refs.size() > 3 ? first + " or " + (refs.size() - 3) + " more" : first;
  }

  /** Names a ref in a message, without reading it. */
  public static String describe(Ref ref) {
    Object name = nameOf(ref);
    return name != null ? "ref " + name : "ref 0x" + Integer.toHexString(ref.hashCode());
  }
}
