package io.github.realmsync;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.time.Duration;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(60)
class SilenceTest {
  private static void assertTurns(Silence silence, int count, Silence.Turn wanted)
      throws InterruptedException {
    for (int i = 0; i < count; i++) {
      assertEquals(wanted, silence.enter());
    }
  }

  @Test
  void oneSlowQuestionAmongAnsweredOnesLimitsNobody() throws Exception {
    Silence silence = new Silence(Duration.ZERO);
    long askedAt = System.nanoTime();
    silence.ended();
    silence.timedOut(askedAt);
    assertTurns(silence, 1000, Silence.Turn.ASK);
  }

  @Test
  void aSilentDaemonHoldsFourThreads() throws Exception {
    Silence silence = new Silence(Duration.ZERO);
    silence.timedOut(System.nanoTime() + 1);
    assertTurns(silence, 4, Silence.Turn.PROBE);
    assertTurns(silence, 10, Silence.Turn.GIVE_UP);
    silence.leave(Silence.Turn.PROBE);
    assertTurns(silence, 1, Silence.Turn.PROBE);
  }

  @Test
  void aBurstThatFindsTheDaemonBackIsAskedInFull() throws Exception {
    Silence silence = new Silence(Duration.ofHours(1));
    silence.timedOut(System.nanoTime() + 1);
    assertTurns(silence, 4, Silence.Turn.PROBE);
    FutureTask<Silence.Turn> fifth = new FutureTask<>(silence::enter);
    Thread thread = new Thread(fifth);
    thread.start();
    while (thread.isAlive() && thread.getState() != Thread.State.TIMED_WAITING) {
      Thread.yield();
    }
    silence.ended();
    assertEquals(Silence.Turn.ASK, fifth.get());
  }
}
