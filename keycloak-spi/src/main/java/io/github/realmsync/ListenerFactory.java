package io.github.realmsync;

import io.github.realmsync.federation.Job;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jboss.logging.Logger;
import org.keycloak.Config;
import org.keycloak.events.EventListenerProvider;
import org.keycloak.events.EventListenerProviderFactory;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.provider.ProviderEvent;

/**
 * The event listener "realmsync". It hears every realm without being switched on, and no fault of
 * its own fails a request or Keycloak's start.
 */
public final class ListenerFactory implements EventListenerProviderFactory {
  static final String ID = "realmsync";

  private static final Logger LOG = Logger.getLogger(ListenerFactory.class);
  private static final Duration HEARTBEAT = Duration.ofSeconds(5);
  private static final Duration TIMEOUT = Duration.ofSeconds(10);

  private final AtomicBoolean faultLogged = new AtomicBoolean();

  // These are null while the options are at fault.
  private Outbox outbox;
  private Sender sender;
  private Admission admission;

  /** Returns what the gate and the claim ask through. */
  Optional<Admission> admission() {
    return Optional.ofNullable(admission);
  }

  @Override
  public String getId() {
    return ID;
  }

  @Override
  public boolean isGlobal() {
    return true;
  }

  @Override
  public void init(Config.Scope config) {
    try {
      Options options = Options.read(config::get);
      outbox = new Outbox(options.queueSize());
      Daemon daemon = new Daemon(options);
      sender = new Sender(outbox, daemon, HEARTBEAT, TIMEOUT);
      admission = new Admission(daemon, options);
      LOG.infof("realmsync: sending hints to %s", options.url());
    } catch (IllegalArgumentException e) {
      LOG.errorf("realmsync: no hints will be sent: %s", e.getMessage());
    }
  }

  @Override
  public void postInit(KeycloakSessionFactory factory) {
    if (sender != null) {
      factory.register(this::onProviderEvent);
      sender.start();
    }
  }

  @Override
  public EventListenerProvider create(KeycloakSession session) {
    return new Listener(hint -> record(session, hint));
  }

  @Override
  public void close() {
    if (sender != null) {
      sender.stop();
    }
  }

  private void onProviderEvent(ProviderEvent event) {
    try {
      ProviderEvents.read(event, this::record);
    } catch (ReflectiveOperationException | RuntimeException | LinkageError e) {
      lose(e);
    }
  }

  private void record(KeycloakSession session, Hint hint) {
    // Whoever has people imported is given them in the answer, and needs no hint.
    if (outbox == null || hint.user() != null && Job.owns(session)) {
      return;
    }
    try {
      Pending.of(session, outbox).add(hint);
    } catch (RuntimeException e) {
      lose(e);
    }
  }

  private void lose(Throwable fault) {
    outbox.lose(1);
    if (!faultLogged.getAndSet(true)) {
      LOG.error("realmsync: an event could not be read, so the daemon will sweep", fault);
    }
  }
}
