package weft.reporting;

import clojure.lang.Ref;
import jdk.jfr.Category;
import jdk.jfr.Description;
import jdk.jfr.Event;
import jdk.jfr.Label;
import jdk.jfr.Name;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;

/** An abort, as the JDK Flight Recorder shows it. */
@Name("weft.Abort")
@Label("Transaction Abort")
@Category("Weft")
@Description("An attempt, a future or a block was given up")
final class AbortEvent extends Event {
  @Label("Transaction")
  @Nullable String transaction;

  @Label("Cause")
  @Nullable String cause;

  @Label("Ref")
  @Nullable String ref;

  @Label("Partial")
  boolean partial;

  static void emit(@Nullable String name, AbortCause cause, @Nullable Ref ref, boolean partial) {
    AbortEvent event = new AbortEvent();
    if (event.shouldCommit()) {
      event.transaction = name;
      event.cause = cause.label();
      event.ref = ref == null ? null : Misuse.describe(ref);
      event.partial = partial;
      event.commit();
    }
  }
}
