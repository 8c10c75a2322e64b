package weft.inspection;

import clojure.lang.AFunction;
import clojure.lang.Var;
import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import weft.bridge.Layouts;

/**
 * What the program's code reaches through vars. Compiled Clojure keeps the vars that it names in
 * static fields. A function literal is a class of its own, so what only it names is not found from
 * the code around it.
 */
public final class NamedVars {
  private static final int MOST_CLASSES = 256;

  private static final ClassValue<List<Var>> BY_CLASS =
      new ClassValue<>() {
        @Override
        protected List<Var> computeValue(Class<?> type) {
          return isClojures(type.getName())
              ? List.of()
              : Layouts.varsNamedBy(type).stream()
                  .filter(it -> it.ns == null || !isClojures(it.ns.name.getName()))
                  .toList();
        }
      };

  private NamedVars() {}

  static boolean isClojures(String name) {
    return name.startsWith("clojure.");
  }

  /** The classes of a closure and of the functions that it has captured. */
  public static List<Class<?>> codeOf(Object body) {
    Object closure = Wrapper.unwrap(body);
    List<Class<?>> code = new ArrayList<>(2);
    code.add(closure.getClass());
    for (Field field : Shape.of(closure).fields) {
      if (Layouts.read(field, closure) instanceof AFunction captured) {
        code.add(captured.getClass());
      }
    }
    return code;
  }

  /** The root values of the vars that the code names, and that the functions among those name. */
  public static List<Object> values(Collection<Class<?>> code) {
    List<Object> values = new ArrayList<>();
    reachedFrom(code).stream().map(Var::getRawRoot).filter(Objects::nonNull).forEach(values::add);
    return values;
  }

  private static Set<Var> reachedFrom(Collection<Class<?>> code) {
    Set<Class<?>> known = new HashSet<>(code);
    List<Class<?>> queue = new ArrayList<>(code);
    Set<Var> vars = new LinkedHashSet<>();
    for (int i = 0; i < queue.size() && i < MOST_CLASSES; i++) {
      for (Var var : BY_CLASS.get(queue.get(i))) {
        vars.add(var);
        if (var.getRawRoot() instanceof AFunction function && known.add(function.getClass())) {
          queue.add(function.getClass());
        }
      }
    }
    return vars;
  }
}
