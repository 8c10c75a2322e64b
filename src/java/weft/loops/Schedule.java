package weft.loops;

import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Deque;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.engine.WaitSet;
import weft.log.Changes;

/**
 * Shares out a batch's elements in chunks. The owner takes the chunks in order. A scout takes the
 * second that is free, so that the owner has the first to get on with until the scout is done.
 */
final class Schedule {
  /** How many chunks the scouts may be ahead of the owner. */
  private static final int WINDOW = 64;

  /** Consecutive elements that one thread runs. */
  static final class Chunk {
    final int from;
    final int to;

    /** A slot is filled before its element starts, and stays empty if the scout passes it over. */
    final @Nullable Trial[] trials;

    /** Who runs it ahead, if anyone; set under the schedule's monitor. */
    @Nullable Scout scout;

    /** The state that the scout starts it on. */
    Changes guess = Changes.NONE;

    /** Where the scout has got to. Raising it publishes the trials before that position. */
    volatile int reached;

    private Chunk(int from, int to) {
      this.from = from;
      this.to = to;
      this.reached = from;
      this.trials = new Trial[to - from];
    }

    Stream<Trial> trialsFrom(int position) {
      return Arrays.stream(trials).skip(Math.max(0, position - from)).filter(Objects::nonNull);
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
  private Changes settled = Changes.NONE;

  Schedule(int size) {
    this.size = size;
  }

  /** Gives the owner the next chunk, and publishes the state just before it. */
  synchronized Chunk next(Changes state, Pace pace) {
    settled = state;
    chunkSize = pace.chunkSize();
    wantsScouts = pace.wantsScouts();
    Chunk chunk = ahead.poll();
    if (chunk == free) {
      free = null;
    }
    return chunk != null ? chunk : cut();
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
      chunk.scout = scout;
      chunk.guess = settled;
    }
    return chunk;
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
