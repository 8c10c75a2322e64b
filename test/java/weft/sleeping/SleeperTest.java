package weft.sleeping;

import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import clojure.lang.Ref;
import org.junit.jupiter.api.Test;
import weft.Stm;
import weft.bridge.Claim;
import weft.bridge.Lease;
import weft.bridge.Refs;
import weft.bridge.Seniority;
import weft.log.Reads;
import weft.refs.WeftRef;

class SleeperTest {
  private static Claim claim(long birth) {
    return new Claim(new Seniority(birth, 0), new Lease(Long.MAX_VALUE, Long.MAX_VALUE));
  }

  /** Whether a younger claim on a ref survives the wake-up of a sleeper with this handover. */
  private static boolean survives(Claim handover) {
    Ref ref = WeftRef.of(0, null);
    Sleeper sleeper = new Sleeper(new Reads(), Refs.now(), null);
    sleeper.handover = handover;
    Stm.atomically(() -> ref.set(1));
    Claim younger = claim(2);
    younger.tryPlace(ref);
    sleeper.invoke(sleeper, ref, 0, 1);
    return younger.isLive();
  }

  @Test
  void aHandoverBargesOnlyWhileItIsLive() {
    Claim dead = claim(1);
    dead.release();
    assertTrue(survives(dead));
    assertFalse(survives(claim(1)));
  }
}
