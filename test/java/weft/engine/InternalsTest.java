package weft.engine;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import weft.bridge.Refs;
import weft.log.Trie;
import weft.log.Write;
import weft.refs.WeftRef;

/** Rules of the engine that no program can force from outside. */
class InternalsTest {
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
