package weft.facade;

import clojure.lang.AFn;
import clojure.lang.Keyword;
import clojure.lang.PersistentArrayMap;
import clojure.lang.Ref;
import java.util.Objects;
import java.util.function.BiConsumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Puts a name, a validator or a watch from Java on a Clojure ref, a communicator included. */
@SuppressWarnings({"unchecked", "NullAway"}) // The ref holds a T, null only if T allows it.
public final class RefSettings {
  private RefSettings() {}

  /** Sets the ref's {@code :name} metadata. */
  public static void name(Ref ref, String name) {
    synchronized (ref) {
      ref.resetMeta(
          Objects.requireNonNullElse(ref.meta(), PersistentArrayMap.EMPTY)
              .assoc(Keyword.intern("name"), name));
    }
  }

  /** Replaces the ref's validator. */
  public static <T extends @Nullable Object> void validate(Ref ref, Predicate<? super T> isValid) {
    Objects.requireNonNull(isValid, "isValid");
    ref.setValidator(
        new AFn() {
          @Override
          public Object invoke(@Nullable Object value) {
            return isValid.test((T) value);
          }
        });
  }

  /** Adds a watch, or replaces the one with that key. */
  public static <T extends @Nullable Object> void watch(
      Ref ref, Object key, BiConsumer<? super T, ? super T> watcher) {
    Objects.requireNonNull(watcher, "watcher");
    ref.addWatch(
        Objects.requireNonNull(key, "key"),
        new AFn() {
          @Override
          public @Nullable Object invoke(
              Object ownKey, Object watched, @Nullable Object before, @Nullable Object after) {
            watcher.accept((T) before, (T) after);
            return null;
          }
        });
  }
}
