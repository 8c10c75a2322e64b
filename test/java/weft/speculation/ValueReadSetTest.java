package weft.speculation;

import static org.junit.jupiter.api.Assertions.assertEquals;

import clojure.lang.Ref;
import org.junit.jupiter.api.Test;
import weft.log.Changes;
import weft.log.WriteSet;
import weft.refs.WeftRef;

class ValueReadSetTest {
  /** An escaped run can read an entry just before its submitter's commit replays the commutes. */
  @Test
  void itRecordsTheValueThatTheRunSaw() {
    Ref ref = WeftRef.of(0, null);
    WriteSet submitter = new WriteSet();
    submitter.commute(ref, n -> (Integer) n + 1, 1);
    Changes start = submitter.freeze();
    Object seen = start.find(ref).value();
    start.find(ref).replay(10);

    ValueReadSet reads = new ValueReadSet(start, null);
    reads.recordRead(ref, start.find(ref), seen);
    assertEquals(1, reads.get(0).value());
  }
}
