import java.io.File;
import java.net.URL;
import java.net.URLClassLoader;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/**
 * Uses weft for the first time on a thread whose context loader cannot see Clojure, as a pool
 * thread in a fat jar does. Each way in gets fresh copies of weft and Clojure, from the class path
 * in the argument.
 */
public final class FirstUse {
  public static void main(String[] args) throws Exception {
    List<URL> urls = new ArrayList<>();
    for (String entry : args[0].split(File.pathSeparator)) {
      urls.add(new File(entry).toURI().toURL());
    }
    for (String way : waysIn(urls).keySet()) {
      use(urls, way, ClassLoader.getSystemClassLoader());
    }
    use(urls, "TxRef.of", null);
    System.out.println("ok");
  }

  private static void use(List<URL> urls, String way, ClassLoader context) throws Exception {
    Map<String, Runnable> ways = waysIn(urls);
    Thread.currentThread().setContextClassLoader(context);
    try {
      ways.get(way).run();
      ways.values().forEach(Runnable::run);
    } catch (RuntimeException | Error e) {
      throw new AssertionError("Weft is broken after a first use through " + way, e);
    }
    if (Thread.currentThread().getContextClassLoader() != context) {
      throw new AssertionError(way + " changed the thread's context loader.");
    }
  }

  @SuppressWarnings("unchecked")
  private static Map<String, Runnable> waysIn(List<URL> urls) throws Exception {
    ClassLoader fresh =
        new URLClassLoader(urls.toArray(URL[]::new), ClassLoader.getPlatformClassLoader());
    return (Map<String, Runnable>) fresh.loadClass("WaysIn").getField("ALL").get(null);
  }
}
