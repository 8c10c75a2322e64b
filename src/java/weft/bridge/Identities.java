package weft.bridge;

import clojure.lang.ARef;
import clojure.lang.AReference;
import clojure.lang.Agent;
import clojure.lang.IFn;
import clojure.lang.IPersistentMap;
import clojure.lang.Ref;
import java.lang.invoke.VarHandle;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** The state of a ref or an agent that lies outside transactions, read without taking a lock. */
public final class Identities {
  private static final AtomicLong IDS =
      (AtomicLong) Internals.constant(Ref.class, "ids", AtomicLong.class);
  private static final VarHandle META =
      Internals.field(AReference.class, "_meta", IPersistentMap.class);
  private static final VarHandle VALIDATOR = Internals.field(ARef.class, "validator", IFn.class);
  private static final VarHandle WATCHES =
      Internals.field(ARef.class, "watches", IPersistentMap.class);

  private Identities() {}

  /** Every ref made from now on has at least this {@link Refs#id}, and no earlier one has. */
  public static long nextRefId() {
    return IDS.get();
  }

  /**
   * The metadata, validator and watches, and a ref's history limits or an agent's error handling.
   * Plain reads are enough, since callers care only about changes that their own thread made or has
   * waited for.
   */
  public static @Nullable Object[] settings(ARef identity) {
    @Nullable Object[] settings = new Object[5];
    settings[0] = (IPersistentMap) META.get((AReference) identity);
    settings[1] = (IFn) VALIDATOR.get(identity);
    settings[2] = (IPersistentMap) WATCHES.get(identity);
    if (identity instanceof Ref ref) {
      settings[3] = ref.getMinHistory();
      settings[4] = ref.getMaxHistory();
    } else if (identity instanceof Agent agent) {
      settings[3] = agent.getErrorMode();
      settings[4] = agent.getErrorHandler();
    }
    return settings;
  }
}
