package io.github.realmsync.federation;

import io.github.realmsync.federation.ldap.DirectoryException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeSet;
import java.util.function.Consumer;
import org.jboss.logging.Logger;
import org.keycloak.component.ComponentModel;
import org.keycloak.models.utils.ComponentUtil;
import org.keycloak.provider.ProviderConfigProperty;
import org.keycloak.storage.UserStorageProvider;
import org.keycloak.storage.UserStorageProviderModel;

/**
 * One user federation, for one job. A fault of the federation's is not thrown: it is kept as its
 * state, and the federation is then left alone.
 */
public abstract sealed class Federation implements AutoCloseable permits Directory, OtherProvider {
  private static final Logger LOG = Logger.getLogger(Federation.class);

  /** How far a federation could be read. */
  public enum State {
    OK,
    /** It is switched off in Keycloak. */
    OFF,
    DOWN,
    /** It answers, and cuts a search short. */
    CUT
  }

  final Job job;
  final UserStorageProviderModel model;
  private State state = State.OK;
  private String failure;

  Federation(Job job, UserStorageProviderModel model) {
    this.job = job;
    this.model = model;
    if (!model.isEnabled()) {
      fail(State.OFF, "is switched off");
    }
  }

  /** Returns a realm's federations, in the order in which Keycloak asks them. It does no I/O. */
  public static List<Federation> all(Job job, Tx tx) {
    List<Federation> all = new ArrayList<>();
    tx.realm()
        .getComponentsStream(tx.realm().getId(), UserStorageProvider.class.getName())
        .map(UserStorageProviderModel::new)
        .sorted(UserStorageProviderModel.comparator)
        .forEachOrdered(
            model ->
                all.add(
                    model.getProviderId().equals("ldap")
                        ? new Directory(job, model, List.copyOf(all))
                        : new OtherProvider(job, model)));
    return all;
  }

  /** Returns the federation's entry in the realm. */
  public UserStorageProviderModel model() {
    return model;
  }

  /** Returns how the job has fared with it so far. */
  public State state() {
    return state;
  }

  /** Returns null, or what completes "the federation ...". */
  public String failure() {
    return failure;
  }

  /** Records a fault, such as one that an earlier request met. */
  public final void fail(State how, String why) {
    if (state == State.OK) {
      state = how;
      failure = why;
    }
  }

  /** Returns a digest of the settings, without their secrets and the times of Keycloak's syncs. */
  public String settings() {
    return job.call(
        tx -> {
          Digest digest = new Digest();
          addConfig(tx, model, digest);
          addMappers(tx, digest);
          return Long.toHexString(digest.value());
        });
  }

  static void addConfig(Tx tx, ComponentModel component, Digest digest) {
    Map<String, ProviderConfigProperty> properties;
    try {
      properties = ComponentUtil.getComponentConfigProperties(tx.session(), component);
    } catch (RuntimeException providerIsMissing) {
      return;
    }
    for (String key : new TreeSet<>(component.getConfig().keySet())) {
      boolean secret = properties.containsKey(key) && properties.get(key).isSecret();
      if (!secret && !key.startsWith(UserStorageProviderModel.LAST_SYNC)) {
        digest.add(key).add(component.getConfig().getList(key));
      }
    }
  }

  /** Gives everyone, as far as a listing can tell. Only a read by id is Keycloak's own answer. */
  public final void list(Sink sink) {
    attempt(() -> listAll(sink));
    if (state != State.OK) {
      // A disable that Keycloak has stored needs no directory.
      StoredUser.pages(
          job,
          model.getId(),
          page ->
              page.stream()
                  .filter(user -> !user.profile().enabled())
                  .forEach(user -> sink.answer(unread(new Target(user.id(), user)))));
    }
  }

  /** Asks whether it answers, and returns what an admin should know of how it is read. */
  public final List<String> check() {
    List<String> warnings = new ArrayList<>();
    attempt(() -> check(warnings::add));
    return warnings;
  }

  /** Gives one answer for each target. */
  final void read(List<Target> targets, Purpose purpose, Sink sink) {
    for (List<Target> batch : Batches.of(targets, Batches.SIZE)) {
      if (!attempt(() -> readBatch(batch, purpose, sink).forEach(sink::answer))) {
        batch.forEach(target -> sink.answer(unread(target)));
      }
      sink.progress();
    }
  }

  /** Returns the ids of those who have a username or an email. */
  final List<String> find(String text) {
    List<String> ids = new ArrayList<>();
    attempt(() -> ids.addAll(search(text)));
    return ids;
  }

  /** Reports whether the work was done. */
  final boolean attempt(Runnable work) {
    try {
      if (state == State.OK) {
        work.run();
      }
    } catch (Sink.Closed e) {
      throw e;
    } catch (DirectoryException e) {
      fail(e.cutShort() ? State.CUT : State.DOWN, e.getMessage());
    } catch (RuntimeException e) {
      LOG.warnf(e, "realmsync: user federation %s cannot be read", model.getName());
      fail(State.DOWN, "does not answer (" + Batches.reason(e) + "): look in Keycloak's log");
    }
    return state == State.OK;
  }

  final Answer unread(Target target) {
    Person person = Person.unread(target.profile(), model.getId(), storedDisableCounts());
    return Answer.present(target.asked(), person);
  }

  abstract void listAll(Sink sink);

  abstract List<Answer> readBatch(List<Target> batch, Purpose purpose, Sink sink);

  abstract List<String> search(String text);

  abstract void check(Consumer<String> warn);

  /** Whether a user who is disabled in Keycloak's tables is so whatever the federation says. */
  abstract boolean storedDisableCounts();

  /** Adds the mappers that could hide someone. */
  void addMappers(Tx tx, Digest digest) {}

  @Override
  public void close() {}
}
