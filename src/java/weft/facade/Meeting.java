package weft.facade;

import java.util.function.IntPredicate;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.Stm;
import weft.TxComm;
import weft.communicators.Blocks;
import weft.communicators.Offers;
import weft.engine.Scope;

/**
 * Where a fixed number of transactions meet, round after round: the heart of the exchanger, the
 * barrier and the rendezvous.
 *
 * <p>Each party reads the seat taken before its own, and then waits to see the last one taken. So
 * the parties of a round form a cycle of dependences, and commit together.
 *
 * <p>Rounds share no communicator, since one that did would order them. Only a plain field says
 * which round is open. It needs no undoing: the first party moves it once it has seen the round
 * full, and from then on an abort of any party aborts them all, leaving nobody behind in the round.
 */
public final class Meeting<T extends @Nullable Object> {
  private record Seat<T extends @Nullable Object>(int number, T value) {}

  private final class Round {
    /** The seat taken last. */
    final TxComm<@Nullable Seat<T>> latest = TxComm.<@Nullable Seat<T>>of(null);

    /** What the parties wait on. In a crowd it is apart, so that not every arrival wakes them. */
    final TxComm<@Nullable Seat<T>> last =
        parties > 2 ? TxComm.<@Nullable Seat<T>>of(null) : latest;

    /** Whether somebody found the round full, and waits for the next. */
    boolean hasLatecomer;
  }

  /** A seat in a round, and the seat before it. */
  private final class Arrival {
    final Round round;
    final @Nullable Seat<T> previous;
    final int number;

    Arrival(Round round, @Nullable Seat<T> previous) {
      this.round = round;
      this.previous = previous;
      this.number = previous == null ? 1 : previous.number() + 1;
    }
  }

  private final int parties;

  /** Guarded by this object's monitor, so that nobody reads a round after it has been closed. */
  private Round open;

  /** Makes a meeting of two parties or more. */
  public Meeting(int parties) {
    this.parties = parties;
    this.open = new Round();
  }

  /**
   * Takes the next seat once its number, from 1, suits the caller, and waits for a full round.
   *
   * @return for the last party the value of the one before, and for the others that of the last
   */
  public T attend(String form, IntPredicate suits, T value) {
    return Stm.atomically(
        () -> {
          Offers.requireNoneAbandoned();
          if (suits.test(1)) {
            Offers.requireOutsideBlock(form);
          }
          // A party that can only answer an offer has shown nothing yet, so it can give way.
          Supplier<Arrival> arrive = () -> arrive(suits, value);
          Arrival arrival = suits.test(1) ? Blocks.run(arrive) : Blocks.runOperation(arrive);
          if (arrival.previous != null && arrival.number == parties) {
            return arrival.previous.value();
          }
          try {
            return awaitLast(arrival);
          } catch (RuntimeException | Error stopped) {
            Offers.abandon(form);
            throw stopped;
          }
        });
  }

  private Arrival arrive(IntPredicate suits, T value) {
    Arrival arrival = look();
    if (arrival.number > parties || !suits.test(arrival.number)) {
      return Stm.retry();
    }
    Seat<T> seat = new Seat<>(arrival.number, value);
    arrival.round.latest.set(seat);
    if (arrival.number == parties && parties > 2) {
      arrival.round.last.set(seat);
    }
    return arrival;
  }

  private synchronized Arrival look() {
    Arrival arrival = new Arrival(open, open.latest.get());
    open.hasLatecomer |= arrival.number > parties;
    return arrival;
  }

  private T awaitLast(Arrival arrival) {
    Round round = arrival.round;
    Seat<T> last =
        Stm.<Seat<T>>communicate(
            () -> {
              Seat<T> seat = round.last.get();
              return seat != null && seat.number() == parties ? seat : Stm.<Seat<T>>retry();
            });
    if (arrival.number == 1 && close(round)) {
      round.latest.set(last); // Wakes the latecomers.
    }
    return last.value();
  }

  /** Opens the next round, and returns whether anyone is waiting for it. */
  private synchronized boolean close(Round round) {
    // This stops a party that has been aborted, whose round others may be filling anew.
    Scope.running("A meeting").check();
    open = new Round();
    return round.hasLatecomer;
  }
}
