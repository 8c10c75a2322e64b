package weft;

import com.google.common.collect.testing.ConcurrentMapTestSuiteBuilder;
import com.google.common.collect.testing.ConcurrentNavigableMapTestSuiteBuilder;
import com.google.common.collect.testing.QueueTestSuiteBuilder;
import com.google.common.collect.testing.SetTestSuiteBuilder;
import com.google.common.collect.testing.TestStringMapGenerator;
import com.google.common.collect.testing.TestStringQueueGenerator;
import com.google.common.collect.testing.TestStringSetGenerator;
import com.google.common.collect.testing.TestStringSortedMapGenerator;
import com.google.common.collect.testing.features.CollectionFeature;
import com.google.common.collect.testing.features.CollectionSize;
import com.google.common.collect.testing.features.MapFeature;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.SortedMap;
import java.util.stream.Stream;
import junit.framework.Test;
import junit.framework.TestCase;
import junit.framework.TestSuite;

/** The suites in which guava-testlib states the contracts of the JDK's collection interfaces. */
final class JdkContracts {
  private JdkContracts() {}

  static Test map() {
    return ConcurrentMapTestSuiteBuilder.using(
            new TestStringMapGenerator() {
              @Override
              protected Map<String, String> create(Map.Entry<String, String>[] entries) {
                return fill(new TxMap<>(), entries);
              }
            })
        .named("TxMap")
        .withFeatures(
            MapFeature.GENERAL_PURPOSE,
            CollectionFeature.SUPPORTS_ITERATOR_REMOVE,
            CollectionSize.ANY)
        .createTestSuite();
  }

  static Test sortedMap() {
    return ConcurrentNavigableMapTestSuiteBuilder.using(
            new TestStringSortedMapGenerator() {
              @Override
              protected SortedMap<String, String> create(Map.Entry<String, String>[] entries) {
                return fill(new TxSortedMap<>(), entries);
              }
            })
        .named("TxSortedMap")
        .withFeatures(
            MapFeature.GENERAL_PURPOSE,
            CollectionFeature.SUPPORTS_ITERATOR_REMOVE,
            CollectionFeature.KNOWN_ORDER,
            CollectionSize.ANY)
        .createTestSuite();
  }

  static Test set() {
    return SetTestSuiteBuilder.using(
            new TestStringSetGenerator() {
              @Override
              protected Set<String> create(String[] elements) {
                return fill(new TxSet<>(), elements);
              }
            })
        .named("TxSet")
        .withFeatures(CollectionFeature.GENERAL_PURPOSE, CollectionSize.ANY)
        .createTestSuite();
  }

  static Test channel(boolean isOrdered) {
    // The suite expects its first sample, "b", at the head.
    Comparator<String> order = Comparator.comparing(item -> item.equals("b") ? "" : item);
    return QueueTestSuiteBuilder.using(
            new TestStringQueueGenerator() {
              @Override
              protected Queue<String> create(String[] elements) {
                return fill(isOrdered ? new TxChannel<>(order) : new TxChannel<>(), elements);
              }

              @Override
              public List<String> order(List<String> inserted) {
                return isOrdered ? inserted.stream().sorted(order).toList() : inserted;
              }
            })
        .named("TxChannel")
        .withFeatures(
            CollectionFeature.GENERAL_PURPOSE, CollectionFeature.KNOWN_ORDER, CollectionSize.ANY)
        .createTestSuite();
  }

  private static <M extends Map<String, String>> M fill(
      M map, Map.Entry<String, String>[] entries) {
    Stream.of(entries).forEach(entry -> map.put(entry.getKey(), entry.getValue()));
    return map;
  }

  private static <C extends Collection<String>> C fill(C collection, String[] elements) {
    Collections.addAll(collection, elements);
    return collection;
  }

  /**
   * Runs each case of a suite outside a transaction and then inside one, and lists the failures.
   */
  static List<String> failures(Test suite) {
    List<String> failures = new ArrayList<>();
    run(suite, failures);
    return failures;
  }

  private static void run(Test test, List<String> failures) {
    if (test instanceof TestSuite suite) {
      Collections.list(suite.tests()).forEach(part -> run(part, failures));
      return;
    }
    TestCase single = (TestCase) test;
    Runnable check =
        () -> {
          try {
            single.runBare();
          } catch (Throwable t) {
            failures.add(single + (Stm.inTransaction() ? " in a transaction: " : ": ") + t);
          }
        };
    check.run();
    Stm.atomically(check);
  }
}
