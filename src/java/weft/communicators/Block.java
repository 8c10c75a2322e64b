package weft.communicators;

import clojure.lang.Ref;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import weft.AbortCause;
import weft.bridge.Refs;
import weft.engine.Abort;
import weft.engine.Interceptor;
import weft.engine.Scope;
import weft.engine.Wait;
import weft.log.Projection;
import weft.log.Trie;
import weft.log.Write;
import weft.sleeping.Sleeper;

/**
 * One run of a {@code txcommatomic} block: the versions it has read, and the writes it has drafted.
 * Nobody learns of either until it publishes, which succeeds only if nothing it read has changed.
 */
final class Block extends Interceptor implements Sleeper.Source {
  /** Marks a scope that was started inside a block, and so is not covered by it. */
  static final class Descendant extends Interceptor {
    Descendant() {
      super(ORDER, false);
    }

    @Override
    protected Interceptor forChild(Scope child) {
      return new Descendant();
    }
  }

  private static final class Read extends Trie.Leaf {
    final Communicator communicator;
    final long changes;
    final Version version;
    final @Nullable Cooperator writer;

    /** The count is loaded before the version and stored after it, so a race only looks stale. */
    Read(Communicator communicator) {
      super(Refs.id(communicator));
      this.communicator = communicator;
      this.changes = communicator.changes;
      this.version = communicator.visible;
      this.writer = version.writer;
    }
  }

  private static final class Draft extends Trie.Leaf {
    final Communicator communicator;
    final @Nullable Object value;

    Draft(Communicator communicator, @Nullable Object value) {
      super(Refs.id(communicator));
      this.communicator = communicator;
      this.value = value;
    }
  }

  /** Why a block unwinds when a communicator that it read has changed. */
  static final Abort STALE = new Abort(AbortCause.BLOCK_RERUN, null);

  private static final String ACCESS = "A communicator";
  private static final int ORDER = 3;
  private static final long NEVER_CHECKED = -1;

  /** The one block, if any, that has lost so often that nobody may overwrite what it has read. */
  private static @Nullable Block starving;

  private final Scope scope;
  private @Nullable Cooperator self;
  private @Nullable Trie reads;
  private @Nullable Trie drafts;
  private long checkedAt = NEVER_CHECKED;
  private boolean isReserving;

  /** Makes a run that starts with the reads of a block that a {@link Choice} has passed over. */
  Block(Scope scope, @Nullable Block passedOver) {
    super(ORDER, true);
    this.scope = scope;
    this.reads = passedOver == null ? null : passedOver.reads;
  }

  /** Makes an access in the running block, or else as a block of its own. */
  static @Nullable Object access(Function<Block, @Nullable Object> access) {
    Scope scope = Scope.running(ACCESS);
    Block block = scope.interceptor(Block.class);
    if (block == null) {
      return Blocks.run(Blocks.enter(ACCESS), access, false);
    }
    // The block has passed the other checks, and its own frame has the stack to publish it.
    scope.requireOpen(ACCESS);
    scope.settle();
    return access.apply(block);
  }

  @Nullable Object read(Communicator communicator) {
    long id = Refs.id(communicator);
    Draft draft = Trie.find(drafts, id);
    if (draft != null) {
      afterRead();
      return draft.value;
    }
    Read read = Trie.find(reads, id);
    if (read != null) {
      afterRead();
      return read.version.value;
    }
    giveWayAt(communicator);
    if (reads == null && !isReserving) {
      reads = read = new Read(communicator); // There is no other read to be consistent with.
    } else {
      synchronized (Graph.LOCK) {
        requireCurrent();
        read = new Read(communicator);
        reads = Trie.put(reads, read, this);
      }
    }
    scope.attempt().catchUpWith(scope, communicator, read.writer == null ? read.version.point : 0);
    scope.check();
    return read.version.value;
  }

  @Nullable Object write(Communicator communicator, @Nullable Object value) {
    Cooperator self = self();
    if (self.isFavoured()) {
      Claims.take(scope, self, communicator);
    }
    drafts = Trie.put(drafts, new Draft(communicator, value), null);
    return value;
  }

  /** Lets a crowd, or the writers of what is to be claimed, finish before the first read. */
  private void giveWayAt(Communicator communicator) {
    Cooperator self = self();
    if (self.isFavoured()) {
      Claims.take(scope, self, communicator);
    } else if (communicator.mayBeCrowded && !isReserving) {
      boolean isNewcomer;
      synchronized (Graph.LOCK) {
        isNewcomer = self.isNewcomer();
      }
      if (isNewcomer) {
        Crowd.holdBack(scope, communicator);
      }
    }
  }

  private Cooperator self() {
    if (self == null) {
      self = Cooperator.of(scope.attempt());
    }
    return self;
  }

  /** Unwinds the block if a communicator that it read has changed. Needs the lock. */
  private void requireCurrent() {
    if (!isCurrent()) {
      throw scope.unwind(STALE);
    }
  }

  private boolean isCurrent() {
    long now = Graph.changes();
    if (checkedAt != now && hasChanged()) {
      return false;
    }
    checkedAt = now;
    return true;
  }

  @Override
  public boolean hasChanged() {
    return Trie.<Read>any(reads, read -> read.communicator.changes != read.changes);
  }

  /** Whether the block has read a communicator. */
  boolean hasRead() {
    return reads != null;
  }

  private boolean hasRead(Communicator communicator) {
    return Trie.find(reads, Refs.id(communicator)) != null;
  }

  /** Makes the reads count and, if asked, shows the writes. Returns false if the block is stale. */
  boolean publish(boolean keepsWrites) {
    Trie writes = keepsWrites ? drafts : null;
    if (reads == null && writes == null) {
      return true;
    }
    Cooperator self = self();
    while (true) {
      synchronized (Graph.LOCK) {
        scope.check();
        if (!isCurrent()) {
          return false;
        }
        if (!isHeldUp(self, writes)) {
          forEachRead(
              read -> {
                if (read.writer != null && read.writer != self) {
                  self.hasDirtyReads = true;
                }
                self.noteRead(read.communicator, read.version);
              });
          Trie.<Draft>forEach(writes, it -> self.accessTo(it.communicator).noteWrite(it.value));
          Publications.noteIn(scope, writes != null);
          return true;
        }
      }
      unreserve(); // Whoever is in the way may need to write what this block has read.
      Wait.in(scope, () -> "a transaction with priority to finish with a communicator")
          .poll(
              () -> {
                synchronized (Graph.LOCK) {
                  return !isHeldUp(self, writes);
                }
              });
    }
  }

  /** Whether a starving block or a claim forbids one of the writes for now. Needs the lock. */
  private boolean isHeldUp(Cooperator self, @Nullable Trie writes) {
    Block reserver = starving == this || self.isFavoured() ? null : starving;
    return Trie.<Draft>any(
        writes,
        draft -> {
          Cooperator claimant = Claims.against(self, draft.communicator, this::hasSeen);
          if (claimant != null) {
            claimant.addFollower(self);
          }
          return claimant != null || (reserver != null && reserver.hasRead(draft.communicator));
        });
  }

  /** Whether this block or its transaction has seen a write of the other's. Needs the lock. */
  private boolean hasSeen(Cooperator other) {
    List<Cooperator> dependents = Graph.reach(other, each -> each.dependents);
    return dependents.contains(self())
        || Trie.<Read>any(reads, read -> dependents.contains(read.writer));
  }

  /** Makes other blocks wait rather than overwrite what this one reads, if none is doing so yet. */
  void reserve() {
    synchronized (Graph.LOCK) {
      isReserving = starving == null;
      starving = isReserving ? this : starving;
    }
  }

  void unreserve() {
    if (isReserving) {
      synchronized (Graph.LOCK) {
        starving = null;
        isReserving = false;
      }
    }
  }

  /** A read of a ref may have moved the snapshot past a change to a communicator. */
  @Override
  protected void onRead(Ref ref, @Nullable Write source, @Nullable Object value) {
    if (source == null || source.isDeferred()) {
      afterRead();
    }
  }

  @Override
  protected void onView(
      Ref ref,
      @Nullable Write source,
      Projection view,
      @Nullable Object result,
      boolean isEnsured) {
    onRead(ref, source, result);
  }

  @Override
  protected void onEnsure(Ref ref) {
    afterRead();
  }

  private void afterRead() {
    if (reads != null && checkedAt != Graph.changes()) {
      synchronized (Graph.LOCK) {
        requireCurrent();
      }
    }
  }

  @Override
  protected @Nullable Object save() {
    return drafts;
  }

  @Override
  protected void restore(@Nullable Object saved) {
    drafts = (Trie) saved;
  }

  @Override
  protected Interceptor forChild(Scope child) {
    return new Descendant();
  }

  @Override
  public List<Ref> refs() {
    List<Ref> all = new ArrayList<>();
    forEachRead(read -> all.add(read.communicator));
    return all;
  }

  @Override
  public void addWaiter() {
    Cooperator self = self();
    synchronized (Graph.LOCK) {
      self.noteAsleep(this);
      forEachRead(
          read -> {
            Claims.release(self, read.communicator);
            read.communicator.waiters.add();
          });
    }
  }

  @Override
  public void removeWaiter() {
    Cooperator self = self();
    synchronized (Graph.LOCK) {
      forEachRead(read -> read.communicator.waiters.remove());
      self.noteAwake(this);
    }
  }

  private void forEachRead(Consumer<Read> action) {
    Trie.forEach(reads, action);
  }
}
