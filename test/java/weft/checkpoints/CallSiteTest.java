package weft.checkpoints;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.List;
import org.junit.jupiter.api.Test;

class CallSiteTest {
  @Test
  void aNewSiteTriesEveryReadUntilItsCreditIsSpent() {
    CallSite site = new CallSite();
    site.spend(1_000 * CallSite.CHECKPOINT_COST);
    assertEquals(List.of(0, 1), List.of(site.lead, site.interval));
    assertTrue(site.isNew() && site.hasCredit());
    site.spend(100_000 * CallSite.CHECKPOINT_COST);
    assertFalse(site.isNew() || site.hasCredit());
    assertTrue(site.wantsTiming);
    site.earn(1);
    assertTrue(site.hasCredit() && !site.isNew());
  }

  @Test
  void aShortBodyEndsBeforeItsFirstCheckpoint() {
    CallSite site = new CallSite();
    for (long[] run : new long[][] {{40, 1}, {70, 16}, {1_400, 17}, {2_000, 400}, {0, 0}}) {
      site.learn(run[0], run[1]);
      assertTrue(site.lead >= run[1], run[1] + " reads in " + run[0] + " ns");
    }
  }

  @Test
  void aMiddlingBodyHasCheckpointsOnlyWhileItLoses() {
    CallSite site = new CallSite();
    site.hasLost = true;
    site.learn(25_000, 100);
    assertTrue(site.lead < 100);
    site.learn(25_000, 100);
    assertTrue(site.lead >= 100);
  }

  @Test
  void aSlowBodyHasOneAtEveryReadHoweverFewTheyAre() {
    CallSite site = new CallSite();
    site.learn(70, 16);
    site.learn(1_000_000, 3);
    assertEquals(List.of(0, 1), List.of(site.lead, site.interval));
  }
}
