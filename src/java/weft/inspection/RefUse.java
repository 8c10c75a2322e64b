package weft.inspection;

import clojure.lang.MultiFn;
import clojure.lang.Ref;
import clojure.lang.Var;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import weft.bridge.Cell;
import weft.bridge.Layouts;

/**
 * Whether realizing some lazy values would use refs, as far as can be told without running them.
 * Compiled Clojure keeps the vars that it names in static fields, so its calls can be followed.
 */
public enum RefUse {
  /** They run only Clojure's own functions, and none of its ref operations. */
  NONE,
  /** They run code that may reach refs in ways that cannot be seen, such as by direct linking. */
  POSSIBLE,
  /** They can reach both a ref and an operation on refs. */
  LIKELY;

  private static final long BUDGET = 1024L * Walk.OBJECT_COST;
  private static final Pattern OPERATION =
      Pattern.compile("clojure\\.core\\$(deref|alter|ref_set|commute|ensure)|weft\\.core\\$.*");
  private static final Pattern EFFECT = Pattern.compile("clojure\\.core\\$send.*");

  /** What is known of a class's code. */
  private record Code(boolean isOperation, boolean isOpaque, List<Var> vars) {}

  private static final ClassValue<Code> CODE =
      new ClassValue<>() {
        @Override
        protected Code computeValue(Class<?> type) {
          String name = type.getName();
          boolean isKnown =
              (name.startsWith("clojure.") || name.startsWith("java.") || type.isArray())
                  && !EFFECT.matcher(name).matches()
                  && type != MultiFn.class;
          return new Code(
              OPERATION.matcher(name).matches(),
              !isKnown,
              isKnown ? List.of() : Layouts.varsNamedBy(type));
        }
      };

  static RefUse of(List<Object> lazyValues) {
    if (lazyValues.isEmpty()) {
      return NONE;
    }
    CodeWalk walk = new CodeWalk();
    walk.addAll(lazyValues);
    while (!walk.queue.isEmpty()) {
      Object object = walk.queue.remove();
      walk.open(object, Shape.of(object));
      if (object instanceof Var var) {
        walk.add(var.getRawRoot());
      }
    }
    if (walk.hasOperation && (walk.hasRef || walk.hasGaps)) {
      return LIKELY;
    }
    return walk.hasOperation || walk.hasOpaqueCode || walk.hasGaps ? POSSIBLE : NONE;
  }

  private static final class CodeWalk extends Walk {
    private final Set<Class<?>> classes = new HashSet<>();
    boolean hasRef;
    boolean hasOperation;
    boolean hasOpaqueCode;

    CodeWalk() {
      super(BUDGET);
    }

    @Override
    void add(@Nullable Object value) {
      super.add(value);
      if (value instanceof Ref || value instanceof Cell) {
        hasRef = true;
      } else if (value != null && classes.add(value.getClass())) {
        Code code = CODE.get(value.getClass());
        hasOperation |= code.isOperation;
        hasOpaqueCode |= code.isOpaque;
        addAll(code.vars);
      }
    }
  }
}
