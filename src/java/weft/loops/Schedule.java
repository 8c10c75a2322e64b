package weft.loops;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Deque;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.engine.WaitSet;
import weft.log.Changes;
import weft.log.Trie;

/**
 * Shares out a batch's elements in chunks. The owner takes the chunks in order. A scout takes the
 * second that is free, so that the owner has the first to get on with until the scout is done.
 */
final class Schedule {
  /** How many chunks the scouts may be ahead of the owner. */
  private static final int WINDOW = 64;

  /** A scout that is further ahead than this does not go over its earlier chunks again. */
  private static final int RECENT = 16;

  /** Consecutive elements that one thread runs. */
  static final class Chunk {
    final int from;
    final int to;

    /** A slot is filled before its element starts, and stays empty if the scout passes it over. */
    final @Nullable ElementRun[] runs;

    /** Who runs it ahead, if anyone; set under the schedule's monitor. */
    @Nullable Scout scout;

    /** The owner's latest state when the scout took it. */
    Changes settled = Changes.NONE;

    /** The scout's earlier chunks that this state lacks, if it pays to guess with them. */
    List<Chunk> unsettled = List.of();

    // The writes that the scout began and ended it with. Only the scout uses these.
    @Nullable Trie before;
    @Nullable Trie after;

    /** Where the scout has got to. Raising it publishes the early runs before that position. */
    volatile int reached;

    private Chunk(int from, int to) {
      this.from = from;
      this.to = to;
      this.reached = from;
      this.runs = new ElementRun[to - from];
    }

    Stream<ElementRun> runsFrom(int position) {
      return Arrays.stream(runs).skip(Math.max(0, position - from)).filter(Objects::nonNull);
    }
  }

  /** Where the owner waits for a scout to get further. */
  final WaitSet progress = new WaitSet();

  private final int size;

  // All guarded by this object's monitor.
  private final Deque<Chunk> ahead = new ArrayDeque<>();
  private @Nullable Chunk free;
  private int uncut;
  private int chunkSize = 1;
  private boolean wantsScouts;
  private boolean isContended;
  private @Nullable Chunk current;
  private Changes settled = Changes.NONE;

  Schedule(int size) {
    this.size = size;
  }

  /** Gives the owner the next chunk, and publishes the state just before it. */
  synchronized Chunk next(Changes state, Pace pace) {
    settled = state;
    chunkSize = pace.chunkSize();
    wantsScouts = pace.wantsScouts();
    isContended = pace.isContended();
    Chunk chunk = ahead.poll();
    if (chunk == free) {
      free = null;
    }
    current = chunk != null ? chunk : cut();
    return current;
  }

  /** Whether another scout would find enough to do. */
  synchronized boolean hasRoom() {
    return wantsScouts && (uncut < size || free != null) && ahead.size() < WINDOW / 2;
  }

  /** Gives a scout a chunk, or null if it should end. */
  synchronized @Nullable Chunk take(Scout scout) {
    if (!wantsScouts) {
      return null;
    }
    if (free == null) {
      free = cutAhead();
    }
    Chunk chunk = cutAhead();
    if (chunk == null) {
      chunk = free;
      free = null;
    }
    if (chunk != null) {
      chunk.settled = settled;
      chunk.unsettled =
          isContended && ahead.size() <= RECENT ? chunksOf(scout, chunk.from) : List.of();
      chunk.scout = scout;
    }
    return chunk;
  }

  private List<Chunk> chunksOf(Scout scout, int before) {
    List<Chunk> chunks = new ArrayList<>();
    if (current != null && current.scout == scout) {
      chunks.add(current);
    }
    for (Chunk chunk : ahead) {
      if (chunk.scout == scout && chunk.from < before) {
        chunks.add(chunk);
      }
    }
    return chunks;
  }

  /** Hands out no more, and returns the chunks that the owner has not come to. */
  synchronized List<Chunk> close() {
    wantsScouts = false;
    return List.copyOf(ahead);
  }

  private @Nullable Chunk cutAhead() {
    if (uncut == size || ahead.size() >= WINDOW) {
      return null;
    }
    Chunk chunk = cut();
    ahead.add(chunk);
    return chunk;
  }

  private Chunk cut() {
    // Chunks shrink towards the end, so that the threads finish together.
    int length = Math.max(1, Math.min(chunkSize, (size - uncut) / 4));
    Chunk chunk = new Chunk(uncut, uncut + length);
    uncut = chunk.to;
    return chunk;
  }
}
