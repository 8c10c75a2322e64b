package weft.faults;

import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import weft.bridge.StackProbe;

/** The probe leans on how HotSpot checks the stack, so see that it holds once compiled. */
class StackProbeTest {
  private int refusals;
  private boolean hasPassed;

  private void descend() {
    try {
      descend();
    } catch (StackOverflowError edge) {
      // This is the deepest frame.
    }
    try {
      if (!hasPassed) {
        StackProbe.require();
        hasPassed = true;
      }
    } catch (StackOverflowError e) {
      refusals++;
    }
  }

  @Test
  void theProbeRefusesFarFromTheEdgeInEveryTierOfCompilation() throws Exception {
    for (int calls : new int[] {1, 2_000, 200_000, 5_000_000}) {
      for (int i = 0; i < calls; i++) {
        StackProbe.require();
      }
      refusals = 0;
      hasPassed = false;
      FutureTask<?> sweep = new FutureTask<>(this::descend, null);
      new Thread(null, sweep, "edge", 256 << 10).start();
      sweep.get(60, TimeUnit.SECONDS);
      assertTrue(hasPassed && refusals > 150, refusals + " frames after " + calls + " calls");
    }
  }
}
