package weft.communicators;

import java.util.concurrent.atomic.AtomicReferenceFieldUpdater;
import org.jspecify.annotations.Nullable;

/** A value that a communicator has shown. */
final class Version {
  private static final AtomicReferenceFieldUpdater<Version, @Nullable Cooperator> WRITER =
      AtomicReferenceFieldUpdater.<Version, @Nullable Cooperator>newUpdater(
          Version.class, Cooperator.class, "writer");

  final @Nullable Object value;

  /** Its place among the communicator's writes. */
  final long serial;

  /** Null once committed. */
  volatile @Nullable Cooperator writer;

  /** The commit point, for whoever has seen that the writer is null: it is stored before that. */
  long point;

  Version(@Nullable Object value, long serial, @Nullable Cooperator writer) {
    this.value = value;
    this.serial = serial;
    WRITER.lazySet(this, writer); // Others find the version only through a later release store.
  }

  /** A release store is enough, as a reader without the lock relies only on the point's order. */
  void markCommitted(long at) {
    point = at;
    WRITER.lazySet(this, null);
  }
}
