package io.github.realmsync.federation;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.keycloak.models.ModelDuplicateException;
import org.keycloak.models.UserModel;
import org.keycloak.storage.ldap.idm.model.LDAPObject;

/** Reads a directory's people one by one, through Keycloak's own mappers and round its cache. */
final class Lookup {
  private final Directory directory;
  private final Job job;
  private final Purpose purpose;
  private final Sink sink;

  Lookup(Directory directory, Purpose purpose, Sink sink) {
    this.directory = directory;
    this.job = directory.job;
    this.purpose = purpose;
    this.sink = sink;
  }

  /** Asks the directory for each target's entry, and reads those who are present. */
  List<Answer> find(List<Target> targets) {
    List<Answer> answers = new ArrayList<>();
    List<Found> present = new ArrayList<>();
    Map<String, LDAPObject> byUuid =
        directory
            .link()
            .withUuids(targets.stream().filter(this::hasUuid).map(Target::key).toList());
    for (Target target : targets) {
      try {
        LDAPObject entry = hasUuid(target) ? byUuid.get(target.key()) : named(target);
        if (entry == null) {
          answers.add(Answer.absent(target));
        } else {
          present.add(new Found(target, entry));
        }
      } catch (ModelDuplicateException e) {
        answers.add(directory.unread(target).with(Answer.Note.DOUBT, e.getMessage()));
      }
    }
    answers.addAll(users(present));
    answers.addAll(new Import(directory, this).of(awaitingImport(present), purpose));
    return answers;
  }

  /** Reads the people of a listing's page. */
  void readListed(List<Found> people) {
    for (List<Found> batch : Batches.of(people, Batches.SIZE)) {
      users(batch).forEach(sink::answer);
      withoutImport(awaitingImport(batch)).forEach(sink::answer);
      sink.progress();
    }
  }

  /** Reads entries as an import would leave them, and stores nothing, not even their groups. */
  List<Answer> withoutImport(List<Found> entries) {
    return read(entries, true, tx -> tx.session().getTransactionManager().setRollbackOnly());
  }

  /** Imports and reads entries. The last step of each transaction may undo it by throwing. */
  List<Answer> withImport(List<Found> entries, Consumer<Tx> last) {
    return read(entries, false, last);
  }

  /** Stands for someone whom Keycloak fails on. */
  static Answer failed(Directory directory, Found found, String reason) {
    Answer.Note note = found.awaitsImport() ? Answer.Note.REFUSED : Answer.Note.DOUBT;
    return directory.unread(found.target()).with(note, found.entry().getDn() + ": " + reason);
  }

  private boolean hasUuid(Target target) {
    return target.stored() != null || target.isEntry() && directory.model.isImportEnabled();
  }

  private LDAPObject named(Target target) {
    boolean imports = directory.model.isImportEnabled();
    // Keycloak answers for another spelling, or once it imports, with another id.
    LDAPObject entry =
        imports || target.isEntry() ? null : directory.link().withUsername(target.key());
    return entry != null && target.key().equals(directory.usernameOf(entry)) ? entry : null;
  }

  private List<Answer> users(List<Found> people) {
    return read(people.stream().filter(found -> !found.awaitsImport()).toList(), false, tx -> {});
  }

  private static List<Found> awaitingImport(List<Found> people) {
    return people.stream().filter(Found::awaitsImport).toList();
  }

  private List<Answer> read(List<Found> people, boolean inMemory, Consumer<Tx> last) {
    Consumer<String> warn = text -> sink.warning(directory.model.getId(), text);
    return Batches.isolating(
        job,
        people,
        batch ->
            job.call(
                tx -> {
                  SafeProvider provider = SafeProvider.install(directory, tx, inMemory, warn);
                  List<Supplier<Answer>> opened =
                      batch.stream().map(found -> open(tx, provider, found)).toList();
                  List<Answer> answers = opened.stream().map(Supplier::get).toList();
                  last.accept(tx);
                  return answers;
                }),
        (found, reason) -> failed(directory, found, reason));
  }

  /** Loads or imports someone. The answer waits for the others, so that they share a query. */
  private Supplier<Answer> open(Tx tx, SafeProvider provider, Found found) {
    Target target = found.target();
    if (target.stored() == null) {
      UserModel user = provider.create(tx.realm(), found.entry());
      boolean imported = provider.getModel().isImportEnabled();
      if (!imported && !found.awaitsImport()) {
        tx.refresh(user, purpose);
      }
      return () -> answer(tx, provider, found, user, imported ? user.getId() : target.asked());
    }
    String id = target.stored().id();
    UserModel stored = tx.stored(id);
    if (stored == null) {
      return () -> Answer.absent(target);
    }
    UserModel user = provider.read(tx.realm(), stored, found.entry());
    tx.refresh(stored, purpose);
    // Only Keycloak's own read shows the members of a disabled organization as disabled.
    return () -> answer(tx, provider, found, job.obstacle() == null ? user : tx.validated(id), id);
  }

  private Answer answer(Tx tx, SafeProvider provider, Found found, UserModel user, String id) {
    boolean disabled =
        directory.mappers().enabling().stream()
            .anyMatch(mapper -> Mappers.disables(mapper, found.entry()));
    View view = new View(job, tx, provider.supplied(), directory.slow());
    return Answer.present(
        found.target().asked(),
        view.whole(user, provider.stored(user), directory.model.getId(), id, disabled));
  }
}
