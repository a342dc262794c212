package io.github.realmsync;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLong;
import org.jboss.logging.Logger;
import org.keycloak.events.EventListenerProvider;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.util.JsonSerialization;

/** Asks the daemon about a user, within a deadline. It is safe for concurrent use. */
final class Admission {
  /** The daemon's word. Claim is null when the daemon was silent. */
  record Answer(boolean admitted, String message, JsonNode claim) {
    boolean silent() {
      return claim == null;
    }
  }

  private static final Logger LOG = Logger.getLogger(Admission.class);
  private static final String ROUTE = "/v1/admission";
  private static final String SILENT = "Your access cannot be checked now. Try again in a minute.";
  private static final Duration QUIET = Duration.ofSeconds(10);

  private final AtomicLong complained = new AtomicLong(System.nanoTime() - QUIET.toNanos());
  private final Daemon daemon;
  private final Options options;
  private final Silence silence;

  Admission(Daemon daemon, Options options) {
    this.daemon = daemon;
    this.options = options;
    this.silence = new Silence(options.gateTimeout().dividedBy(4));
  }

  /** Returns none while the jar's options are at fault. */
  static Optional<Admission> in(KeycloakSession session) {
    return session
                .getKeycloakSessionFactory()
                .getProviderFactory(EventListenerProvider.class, ListenerFactory.ID)
            instanceof ListenerFactory factory
        ? factory.admission()
        : Optional.empty();
  }

  boolean admitsWhenSilent() {
    return options.admitWhenSilent();
  }

  /** Asks at most once in a request about a user who stays the same. */
  static Answer of(KeycloakSession session, RealmModel realm, UserModel user) {
    Optional<Admission> admission = in(session);
    if (admission.isEmpty()) {
      LOG.error("realmsync: a client uses the gate or the claim, and the jar has no valid options");
      return new Answer(false, SILENT, null);
    }
    Question question = Question.about(realm, user);
    Asked last = session.getAttribute(Asked.class.getName(), Asked.class);
    if (last == null || !last.question().equals(question)) {
      last = new Asked(question, admission.get().ask(question));
      session.setAttribute(Asked.class.getName(), last);
    }
    return last.answer();
  }

  private record Asked(Question question, Answer answer) {}

  Answer ask(Question question) {
    try {
      Silence.Turn turn = silence.enter();
      try {
        return turn == Silence.Turn.GIVE_UP ? unanswered() : hear(question);
      } finally {
        silence.leave(turn);
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return unanswered();
    }
  }

  private Answer hear(Question question) throws InterruptedException {
    long askedAt = System.nanoTime();
    try {
      JsonNode answer =
          JsonSerialization.mapper.readTree(daemon.ask(ROUTE, question, options.gateTimeout()));
      silence.ended();
      return new Answer(
          answer.path("admitted").asBoolean(false),
          answer.path("message").asText(""),
          answer.get("claim"));
    } catch (Daemon.Timeout e) {
      silence.timedOut(askedAt);
      complain(e.getMessage());
    } catch (IOException e) {
      silence.ended();
      complain(e.getMessage());
    }
    return unanswered();
  }

  private Answer unanswered() {
    return new Answer(options.admitWhenSilent(), SILENT, null);
  }

  private void complain(String why) {
    long last = complained.get();
    long now = System.nanoTime();
    if (now - last >= QUIET.toNanos() && complained.compareAndSet(last, now)) {
      LOG.warnf(
          "realmsync: the daemon does not answer, so the gate %s and tokens lack the claim: %s",
          options.admitWhenSilent() ? "admits everyone" : "refuses everyone", why);
    }
  }
}
