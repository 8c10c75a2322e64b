package weft.communicators;

import clojure.lang.Ref;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.engine.Abort;
import weft.engine.Deadline;
import weft.engine.Interceptor;
import weft.engine.Outcome;
import weft.engine.Scope;
import weft.log.Write;
import weft.subtransactions.TreeNode;

/**
 * One {@code or-else}, as the blocks in its alternatives see it. Until it has published something,
 * a queue's operation that would wait is <em>passed over</em>: its block gives up the alternative.
 *
 * <p>The block's reads are the reason for the choice, so they must count if a later alternative is
 * taken, and must not if all retry. Each later block therefore starts with them, and the first to
 * publish does so for all. If they go stale before that, the choice is made again.
 */
public final class Choice {
  /** After this many, the attempt counts as lost, and so comes nearer to priority. */
  private static final int RERUNS_BEFORE_LOSS = 8;

  /** Marks a scope that has run an alternative. */
  private static final class Innermost extends Interceptor {
    @Nullable Choice choice;

    Innermost() {
      super(4, false);
    }
  }

  /** The last block that was passed over, while its reads are unpublished. */
  private static final class PassedOver extends Interceptor {
    final Block block;

    PassedOver(Block block) {
      super(4, true);
      this.block = block;
    }

    @Override
    protected void onRead(Ref ref, @Nullable Write source, @Nullable Object value) {
      block.onRead(ref, source, value);
    }
  }

  private final Scope scope;
  private final Innermost innermost;
  private final @Nullable Choice outer;
  private final int published;
  private final int firstChild;

  /** Whether it began while an outer choice had passed a block over, and so leaves all to that. */
  private final boolean isSubordinate;

  private int reruns;

  /** Begins a choice in a settled scope. */
  public Choice(Scope scope) {
    Innermost marker = scope.interceptor(Innermost.class);
    if (marker == null) {
      marker = new Innermost();
      scope.add(marker);
    }
    this.scope = scope;
    this.innermost = marker;
    this.outer = marker.choice;
    this.published = Publications.countIn(scope);
    this.firstChild = TreeNode.childCount(scope);
    this.isSubordinate = passedOverIn(scope) != null;
  }

  /** Runs one of the alternatives. */
  public <T> T offer(Supplier<T> alternative) {
    try {
      innermost.choice = this;
      return alternative.get();
    } finally {
      innermost.choice = outer;
    }
  }

  /** Whether its alternatives, or their tasks, have published an access. */
  public boolean hasPublished() {
    return Publications.countIn(scope) != published
        || (TreeNode.childCount(scope) > firstChild
            && Publications.in(TreeNode.childrenFrom(scope, firstChild)));
  }

  /** Takes an alternative that did not retry, or returns false if the choice has gone stale. */
  @SuppressWarnings("ReferenceEquality") // The one instance is the mark.
  public boolean tryTake(Outcome outcome) {
    Block passed = takePassedOver();
    return passed == null
        || (outcome.isComplete() ? passed.publish(false) : outcome.unwinding() != Block.STALE);
  }

  /** Ends the attempt, unless a choice that has gone stale and been undone can be made again. */
  public void requireRepeatable() {
    if (hasPublished() || ++reruns > RERUNS_BEFORE_LOSS) {
      throw scope.abort(new Abort(AbortCause.STALE_COMMUNICATOR, null));
    }
  }

  /**
   * Once all the alternatives have retried: if a block was passed over, waits in place as that
   * would have, and returns true. If it returns false, the retry has to go on outwards.
   */
  public boolean awaitChange(@Nullable Deadline deadline) {
    Block passed = outer != null && !outer.hasPublished() ? null : takePassedOver();
    if (passed == null) {
      return false;
    }
    if (hasPublished()) {
      // Only a new attempt can undo that. Published reads are among those that it will wait on.
      if (!passed.publish(false)) {
        requireRepeatable();
      }
      return false;
    }
    Blocks.awaitChange(scope, passed, Blocks.ALL_READS, deadline);
    reruns = 0;
    return true;
  }

  private @Nullable Block takePassedOver() {
    return isSubordinate ? null : forgetPassedOver(scope);
  }

  // For blocks

  /** Passes over a block that has retried, unless it is in no alternative that can be given up. */
  static boolean tryPassOver(Scope scope, Block block) {
    Innermost marker = scope.interceptor(Innermost.class);
    if (marker == null || marker.choice == null || marker.choice.hasPublished()) {
      return false;
    }
    Block unused = forgetPassedOver(scope);
    scope.add(new PassedOver(block));
    return true;
  }

  static @Nullable Block passedOverIn(Scope scope) {
    PassedOver passed = scope.interceptor(PassedOver.class);
    return passed == null ? null : passed.block;
  }

  static @Nullable Block forgetPassedOver(Scope scope) {
    PassedOver passed = scope.interceptor(PassedOver.class);
    if (passed == null) {
      return null;
    }
    scope.remove(passed);
    return passed.block;
  }
}
