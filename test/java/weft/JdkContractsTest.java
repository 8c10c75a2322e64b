package weft;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIfSystemProperty;

class JdkContractsTest {
  private static void check(junit.framework.Test suite) {
    List<String> failures = JdkContracts.failures(suite);
    assertTrue(suite.countTestCases() > 100);
    assertEquals(List.of(), failures.stream().limit(10).toList(), failures.size() + " failed");
  }

  @Test
  void map() {
    check(JdkContracts.map());
  }

  /** Its submaps make this 33,000 cases, so it has a step of its own in CI. */
  @Test
  @EnabledIfSystemProperty(named = "weft.test.contracts", matches = "all")
  void sortedMap() {
    check(JdkContracts.sortedMap());
  }

  @Test
  void set() {
    check(JdkContracts.set());
  }

  @Test
  void channels() {
    check(JdkContracts.channel(false));
    check(JdkContracts.channel(true));
  }
}
