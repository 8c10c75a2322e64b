package weft.inspection;

import clojure.lang.LazySeq;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.bridge.Layouts;

/**
 * The lazy seqs and delays that some code could reach, and that were not realized at the time of
 * the search. A run of that code can be discarded safely only if it has left them all untouched.
 *
 * <p>The search goes through closures, lambdas, collections, metadata, atoms, arrays and the fields
 * of the program's own classes. It follows a lazy seq to its unrealized tail, and goes on into that
 * tail's closure. It stops at refs and vars. It runs none of the program's code and waits for none
 * of its locks. An instance is immutable, and any thread may use it.
 */
public final class LazyValues {
  private static final LazyValues NONE = new LazyValues(List.of(), List.of(), true);

  private final List<Unrealized> values;
  private final List<Object> objects;
  private final boolean isComplete;

  private LazyValues(List<Unrealized> values, List<Object> objects, boolean isComplete) {
    this.values = values;
    this.objects = objects;
    this.isComplete = isComplete;
  }

  /**
   * What searches have learnt about large immutable collections, so that the next one need not walk
   * them again. A search that runs out of budget inside one is continued by the next. The cache
   * keeps those collections alive, so hold it for one attempt only. Threads may share it.
   */
  public static final class Cache {
    /** Guarded by this cache's monitor, under which none of the program's code runs. */
    final IdentityHashMap<Object, Survey> surveys = new IdentityHashMap<>(4);

    /** Makes an empty cache. */
    public Cache() {}
  }

  /** Searches from one closure, or any other value, remembering nothing. */
  public static LazyValues reachableFrom(@Nullable Object closure) {
    return reachableFrom(new Cache(), closure);
  }

  /** Searches from several roots, under one budget of a few thousand objects. */
  public static LazyValues reachableFrom(Cache cache, @Nullable Object... roots) {
    if (Glance.findsAllEager(roots)) {
      return NONE;
    }
    LazySearch search = new LazySearch(cache);
    boolean isComplete = search.run(roots);
    return isComplete && search.found.isEmpty()
        ? NONE
        : new LazyValues(List.copyOf(search.found), List.copyOf(search.objects), isComplete);
  }

  /**
   * Whether any of the values has been realized since the search, or has begun to be, by whatever
   * thread. The answer covers every run whose end happens before this call. On Clojure 1.11, a
   * value that is still being realized shows only once its code has used up a captured local.
   */
  public boolean anyTouched() {
    for (Unrealized value : values) {
      if (value.isTouched()) {
        return true;
      }
    }
    return false;
  }

  /** The lazy seqs that the current thread is in the middle of realizing. */
  public Stream<LazySeq> seqsInProgress() {
    return objects.stream()
        .filter(LazySeq.class::isInstance)
        .map(LazySeq.class::cast)
        .filter(Layouts::isBeingRealizedHere);
  }

  /** Whether realizing the values would use refs. This makes a search of its own. */
  public RefUse refUse() {
    return RefUse.of(objects);
  }

  /** Whether the search found none. */
  public boolean isEmpty() {
    return values.isEmpty();
  }

  /** Whether the search saw all that it could reach. If not, it saw what is nearest the roots. */
  public boolean isComplete() {
    return isComplete;
  }
}
