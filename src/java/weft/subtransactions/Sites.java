package weft.subtransactions;

import java.util.concurrent.atomic.AtomicReference;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Finds where Java code forked or submitted a body, walking the stack once for each lambda. */
public final class Sites {
  private static final Pattern OWN_FRAME = Pattern.compile("weft\\.(Stm|subtransactions\\.Sites)");

  private static final ClassValue<AtomicReference<@Nullable String>> BY_BODY =
      new ClassValue<>() {
        @Override
        protected AtomicReference<@Nullable String> computeValue(Class<?> type) {
          return new AtomicReference<>();
        }
      };

  private Sites() {}

  /** The place that first passed weft a body of this class. */
  public static String of(Object body) {
    AtomicReference<@Nullable String> known = BY_BODY.get(body.getClass());
    String site = known.get();
    if (site == null) {
      site =
          StackWalker.getInstance()
              .walk(
                  frames ->
                      frames
                          .filter(frame -> !OWN_FRAME.matcher(frame.getClassName()).matches())
                          .findFirst()
                          .map(frame -> frame.toStackTraceElement().toString())
                          .orElse("an unknown place"));
      known.set(site);
    }
    return site;
  }
}
