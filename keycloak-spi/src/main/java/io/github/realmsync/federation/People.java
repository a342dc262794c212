package io.github.realmsync.federation;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.keycloak.models.UserModel;

/** The people of a realm, wherever each comes from, for one job. */
public final class People implements AutoCloseable {
  private final Job job;
  private final Map<String, Federation> federations = new LinkedHashMap<>();

  /** Asks no federation yet. */
  public People(Job job) {
    this.job = job;
    job.call(tx -> Federation.all(job, tx)).forEach(one -> federations.put(one.model.getId(), one));
  }

  /** Returns the realm's federations by id, in the order in which Keycloak asks them. */
  public Map<String, Federation> federations() {
    return federations;
  }

  /** Gives the local people through the user profile, for a job that has an obstacle. */
  public void listLocal(Sink sink) {
    StoredUser.pages(
        job, null, page -> readLocal(page.stream().map(StoredUser::id).toList(), sink));
  }

  /** Gives an answer for each id, but for those of local people whom the tables can show. */
  public void read(List<String> ids, Purpose purpose, Sink sink) {
    List<String> local = new ArrayList<>();
    Map<Federation, List<Target>> federated = new LinkedHashMap<>();
    for (Target target : job.call(tx -> targets(tx, ids))) {
      Federation federation = federations.get(target.federation());
      if (federation != null) {
        federated.computeIfAbsent(federation, none -> new ArrayList<>()).add(target);
      } else if (target.stored() == null || target.federation() != null) {
        sink.answer(Answer.absent(target));
      } else if (target.stored().serviceAccount()) {
        Person account = Person.unread(target.profile(), null, false);
        sink.answer(Answer.present(target.asked(), account).with(Answer.Note.SERVICE, ""));
      } else {
        local.add(target.asked());
      }
    }
    if (job.obstacle() != null) {
      readLocal(local, sink);
    }
    federated.forEach((federation, targets) -> federation.read(targets, purpose, sink));
  }

  /** Returns the ids of those whose username, email or id is text. It imports no entry. */
  public List<String> find(String text) {
    List<String> lower = List.of(text.toLowerCase(Locale.ROOT));
    List<StoredUser> stored =
        job.call(
            tx ->
                Stream.of(
                        StoredUser.withUsernames(tx, lower),
                        StoredUser.withEmails(tx, lower),
                        StoredUser.withIds(tx, List.of(text)))
                    .flatMap(List::stream)
                    .toList());
    if (!stored.isEmpty()) {
      return stored.stream().map(StoredUser::id).distinct().toList();
    }
    if (federations.containsKey(new Target(text, null).federation())) {
      return List.of(text);
    }
    return federations.values().stream()
        .flatMap(federation -> federation.find(text).stream())
        .toList();
  }

  @Override
  public void close() {
    federations.values().forEach(Federation::close);
  }

  private List<Target> targets(Tx tx, List<String> ids) {
    Map<String, StoredUser> stored = new HashMap<>();
    StoredUser.withIds(tx, ids).forEach(user -> stored.put(user.id(), user));
    List<String> uuids =
        ids.stream()
            .map(id -> new Target(id, null))
            .filter(target -> target.isEntry() && target.federation() != null)
            .map(Target::key)
            .toList();
    StoredUser.withUuids(tx, uuids).stream()
        .filter(user -> user.federation() != null)
        .forEach(user -> stored.put(Target.entryId(user.federation(), user.uuid()), user));
    return ids.stream().distinct().map(id -> new Target(id, stored.get(id))).toList();
  }

  private void readLocal(List<String> ids, Sink sink) {
    for (List<String> batch : Batches.of(ids, Batches.SIZE)) {
      job.call(tx -> batch.stream().map(id -> readLocal(tx, id)).toList()).forEach(sink::answer);
      sink.progress();
    }
  }

  private Answer readLocal(Tx tx, String id) {
    UserModel user = tx.validated(id);
    if (user == null) {
      return Answer.absent(new Target(id, null));
    }
    return Answer.present(id, new View(job, tx, Set.of(), true).whole(user, user, null, id, false));
  }
}
