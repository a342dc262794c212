package io.github.realmsync;

import java.time.Duration;
import java.util.concurrent.TimeUnit;

/**
 * Bounds how many of Keycloak's threads a daemon that has gone silent can hold. While the daemon
 * answers there is no bound. It is safe for concurrent use.
 */
final class Silence {
  /** What a caller may do. */
  enum Turn {
    ASK,
    /** Ask, as one of the few who find out whether the daemon is back. */
    PROBE,
    GIVE_UP
  }

  private static final int MAX_PROBES = 4;

  private final Duration grace;
  private boolean silent;
  private int probes;

  // These are in the time of System.nanoTime.
  private long lastAnswer = System.nanoTime();
  private long graceEnds;

  /**
   * Grace is how long others wait for the first probe, so that a daemon that is back loses none.
   */
  Silence(Duration grace) {
    this.grace = grace;
  }

  /** Each turn must be given to {@link #leave}. */
  synchronized Turn enter() throws InterruptedException {
    while (silent && probes == MAX_PROBES) {
      long left = graceEnds - System.nanoTime();
      if (left <= 0) {
        return Turn.GIVE_UP;
      }
      TimeUnit.NANOSECONDS.timedWait(this, left);
    }
    if (!silent) {
      return Turn.ASK;
    }
    if (probes == 0) {
      graceEnds = System.nanoTime() + grace.toNanos();
    }
    probes++;
    return Turn.PROBE;
  }

  synchronized void leave(Turn turn) {
    if (turn == Turn.PROBE) {
      probes--;
    }
  }

  /** Notes that a question ended before its deadline, even if with an error. */
  synchronized void ended() {
    lastAnswer = System.nanoTime();
    silent = false;
    notifyAll();
  }

  /** One slow question is no silence while others are answered. */
  synchronized void timedOut(long askedAt) {
    silent |= lastAnswer - askedAt < 0;
  }
}
