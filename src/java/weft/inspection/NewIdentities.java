package weft.inspection;

import clojure.lang.ARef;
import clojure.lang.Agent;
import clojure.lang.Ref;
import java.util.IdentityHashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import weft.bridge.Identities;
import weft.bridge.Refs;

/**
 * The refs and agents that searches have met and that the transaction may have made.
 *
 * <p>A rollback undoes changes to their values, but not to their validators, watches, metadata or
 * other settings, whereas a retry would make them afresh. Refusing them all would refuse any code
 * that builds a structure of refs, so their settings are noted and compared instead.
 *
 * <p>Refs are numbered as they are made, which rules out the older ones. Agents are not.
 */
public final class NewIdentities {
  private final long firstRefId;
  private final boolean isNested;
  private @Nullable IdentityHashMap<ARef, @Nullable Object[]> noted;

  /**
   * Starts with none.
   *
   * @param firstRefId what {@link Identities#nextRefId} gave when the body began
   * @param isNested whether an enclosing transaction may have made any of the older refs
   */
  public NewIdentities(long firstRefId, boolean isNested) {
    this.firstRefId = firstRefId;
    this.isNested = isNested;
  }

  /** Returns whether none has been met. */
  public boolean isEmpty() {
    return noted == null;
  }

  /** Returns whether the settings of any differ from when it was first met. */
  public boolean anyChanged() {
    if (noted != null) {
      for (Map.Entry<ARef, @Nullable Object[]> entry : noted.entrySet()) {
        if (!areSame(entry.getValue(), Identities.settings(entry.getKey()))) {
          return true;
        }
      }
    }
    return false;
  }

  boolean isOld(Ref ref) {
    return !isNested && Refs.id(ref) < firstRefId;
  }

  /** Notes the settings, and returns them for searching. */
  @Nullable Object[] note(ARef identity) {
    if (noted == null) {
      noted = new IdentityHashMap<>(4);
    }
    return noted.computeIfAbsent(identity, Identities::settings);
  }

  /** Returns the value that it was made with, or a later committed one; or null if it is old. */
  @Nullable Object value(ARef identity) {
    if (identity instanceof Ref ref) {
      // Only a ref that other threads have, and which is therefore not ours, can be unreadable.
      return Refs.id(ref) < firstRefId ? null : Refs.read(ref, Refs.now());
    }
    return ((Agent) identity).deref();
  }

  /** Compares by identity, as the equality of collections could run the program's code. */
  private static boolean areSame(@Nullable Object[] before, @Nullable Object[] now) {
    for (int i = 0; i < before.length; i++) {
      if (before[i] != now[i] && !(before[i] instanceof Integer limit && limit.equals(now[i]))) {
        return false;
      }
    }
    return true;
  }
}
