package weft.engine;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import clojure.lang.Ref;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import weft.Stm;
import weft.bridge.Claim;
import weft.bridge.Lease;
import weft.bridge.Refs;
import weft.bridge.Seniority;
import weft.log.Reads;
import weft.log.Trie;
import weft.log.Write;

/** Rules of the engine that no program can force from outside. */
class InternalsTest {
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

  @Test
  void waitsThatTimeOutLeaveNoEntryBehind() {
    WaitSet announcer = new WaitSet();
    Awaited nothing = () -> "nothing";
    for (int i = 0; i < 3; i++) {
      assertFalse(Wait.in(null, nothing).atMost(1_000).on(announcer, () -> false));
    }
    assertTrue(announcer.isEmpty());
    assertTrue(Wait.all().stream().noneMatch(wait -> wait.awaited() == nothing));
  }

  @Test
  void aCommitThatHasFailedLocksNoMoreRefs() {
    Trie[] writes =
        Stream.generate(() -> new Write(WeftRef.of(0, null), 1)).limit(4).toArray(Trie[]::new);
    CommitHelper helper = new CommitHelper(writes, writes.length, Refs.LAST_VERSION);
    helper.startReleasing(Refs.UNDECIDED);
    helper.awaitReleased();
    assertEquals(helper.start, helper.awaitLocked());
  }
}
