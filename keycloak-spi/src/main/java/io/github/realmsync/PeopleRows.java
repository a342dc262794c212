package io.github.realmsync;

import io.github.realmsync.federation.Directory;
import io.github.realmsync.federation.Federation;
import io.github.realmsync.federation.Job;
import io.github.realmsync.federation.Mark;
import io.github.realmsync.federation.People;
import io.github.realmsync.federation.Purpose;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import org.keycloak.component.ComponentModel;

/** Writes each answer about a federated realm: a snapshot of what is local, and then the rest. */
record PeopleRows(Job job, People people, AnswerRows answers) {
  static String nameOf(ComponentModel federation) {
    return Objects.requireNonNullElse(federation.getName(), federation.getId());
  }

  void list() {
    snapshot(List.of(), job.obstacle() == null);
    if (job.obstacle() != null) {
      people.listLocal(answers);
    }
    for (Federation federation : people.federations().values()) {
      federation.list(answers);
      describe(federation);
    }
  }

  void read(List<String> ids, Purpose purpose, List<String> skip) {
    for (String id : skip) {
      if (people.federations().containsKey(id)) {
        people.federations().get(id).fail(Federation.State.DOWN, "does not answer");
      }
    }
    snapshot(ids, job.obstacle() == null);
    people.read(ids, purpose, answers);
    // The caller may know that someone whom Keycloak has forgotten came from one.
    people.federations().values().forEach(this::describe);
  }

  void changes(String id, Mark mark) {
    header();
    if (people.federations().get(id) instanceof Directory directory) {
      directory.changes(mark, answers);
      if (directory.state() == Federation.State.OK) {
        mark.unseen().forEach(digest -> answers.rows().add("left", Long.toHexString(digest)));
      }
      describe(directory);
    }
  }

  void check() {
    header();
    for (Federation federation : people.federations().values()) {
      String id = federation.model().getId();
      if (job.obstacle() != null) {
        answers.warning(id, "each sweep reads everyone one by one, because " + job.obstacle());
      }
      federation.check().forEach(warning -> answers.warning(id, warning));
      describe(federation);
    }
  }

  void find(String text) {
    header();
    people.find(text).forEach(id -> answers.rows().add("found", id));
    people.federations().values().forEach(this::describe);
  }

  private void header() {
    job.call(
        tx -> {
          Snapshot.writeHeader(tx.realm(), answers.rows());
          return null;
        });
  }

  /** Writes the header, the roles, the groups and, if asked, the local people. */
  private void snapshot(List<String> ids, boolean users) {
    List<String> parts = new ArrayList<>();
    if (users) {
      parts.add("users");
    }
    if (job.groups()) {
      parts.add("groups");
    }
    if (job.roles()) {
      parts.add("roles");
    }
    List<String> shown =
        job.attributes().stream().filter(name -> !job.hidden().contains(name)).toList();
    Snapshot.Wanted wanted =
        new Snapshot.Wanted(job.realm(), ids, parts, shown, answers.clientRoles(), true);
    job.call(
        tx -> {
          new Snapshot(tx.session(), wanted, answers.rows()).write();
          return null;
        });
  }

  private void describe(Federation federation) {
    answers
        .rows()
        .add(
            "federation",
            federation.model().getId(),
            nameOf(federation.model()),
            federation.model().getProviderId(),
            federation.settings(),
            federation.state().name().toLowerCase(Locale.ROOT),
            federation.failure());
    answers.progress();
  }
}
