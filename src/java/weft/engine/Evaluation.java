package weft.engine;

import clojure.lang.Ref;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.bridge.Refs;
import weft.bridge.Signal;
import weft.log.Trie;
import weft.log.Write;
import weft.reporting.Misuse;

/** The user code that a commit runs while its refs are locked: edits, commutes and validators. */
final class Evaluation {
  private Evaluation() {}

  /** Whether a locked ref's entry has any. */
  static boolean isNeeded(Write write) {
    return !write.isSet() || Refs.hasValidator(write.ref());
  }

  /** Runs it for a range of entries, in a sealed scope, and returns why the commit cannot go on. */
  static @Nullable Abort run(Attempt leader, Trie[] writes, int first, int last) {
    Scope root = leader.root;
    long outer = root.sealedAt;
    Ref ref = null;
    Throwable thrown;
    try {
      root.seal();
      for (int i = first; i <= last; i++) {
        Write write = (Write) writes[i];
        ref = write.ref();
        if (!write.isSet() && !tryReplay(write)) {
          return new Abort(AbortCause.WRITE_CONFLICT, ref);
        }
      }
      for (int i = first; i <= last; i++) {
        Write write = (Write) writes[i];
        ref = write.ref();
        Refs.validate(ref, write.value());
      }
      return leader.abort();
    } catch (Throwable t) {
      thrown = t;
    } finally {
      root.sealedAt = outer;
      root.deriveFastPath();
    }
    // A rejection stands only if the values rejected were worked out from current reads.
    Abort stale = leader.abort() != null ? leader.abort() : leader.commit.findStale(Refs.now());
    Throwable verdict = Signal.is(thrown) ? Misuse.straySignal() : thrown;
    return stale != null ? stale : new Abort(AbortCause.EXCEPTION, ref).endingWith(verdict);
  }

  /** Returns false if an edit refuses the value. The body's own value did not make it do so. */
  private static boolean tryReplay(Write write) {
    Object committed = Refs.lockedValue(write.ref());
    if (write.isDeferred()) {
      try {
        Object unused = write.editedOn(committed);
      } catch (Throwable refusal) {
        return false;
      }
    }
    write.replay(committed);
    return true;
  }
}
