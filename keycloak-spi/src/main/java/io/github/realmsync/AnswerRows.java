package io.github.realmsync;

import io.github.realmsync.federation.Answer;
import io.github.realmsync.federation.Mark;
import io.github.realmsync.federation.Person;
import io.github.realmsync.federation.Person.Group;
import io.github.realmsync.federation.Person.Role;
import io.github.realmsync.federation.Profile;
import io.github.realmsync.federation.Sink;
import java.util.HashSet;
import java.util.Locale;
import java.util.Set;

/** Writes what a job finds in the snapshot's kinds of row, each after those that it refers to. */
final class AnswerRows implements Sink, Mark.Changes {
  private final Rows rows;
  private final boolean clientRoles;
  private final Set<String> written = new HashSet<>();

  /** Without clientRoles, those are written by id alone. */
  AnswerRows(Rows rows, boolean clientRoles) {
    this.rows = rows;
    this.clientRoles = clientRoles;
  }

  Rows rows() {
    return rows;
  }

  boolean clientRoles() {
    return clientRoles;
  }

  @Override
  public void answer(Answer answer) {
    if (!answer.id().equals(answer.asked())) {
      rows.add("alias", answer.asked(), answer.id());
    }
    if (answer.person() == null) {
      rows.add("absent", answer.id(), answer.federation());
    } else {
      person(answer.person());
    }
    if (answer.note() != null) {
      rows.add("note", answer.id(), answer.note().name().toLowerCase(Locale.ROOT), answer.reason());
    }
  }

  @Override
  public void storedMember(String user, String group) {
    rows.add("member", user, group);
  }

  @Override
  public void storedRole(String user, String role) {
    rows.add("user_role", user, role);
  }

  @Override
  public void warning(String federation, String text) {
    rows.add("warning", federation, text);
  }

  @Override
  public void changed(long digest, String id) {
    rows.add("changed", Long.toHexString(digest), id);
  }

  @Override
  public void progress() {
    rows.keepAlive();
  }

  private void person(Person person) {
    Profile user = person.profile();
    String id = user.id();
    person.groups().forEach(this::group);
    person.roles().forEach(this::role);
    rows.add(
        "user",
        id,
        user.username(),
        user.email(),
        user.emailVerified(),
        user.firstName(),
        user.lastName(),
        user.enabled(),
        person.federation(),
        person.disableStored());
    Set<Object> supplied = person.supplied();
    person.groups().forEach(group -> rows.add("member", id, group.id(), flag(supplied, group)));
    person.roles().forEach(role -> rows.add("user_role", id, role.id(), flag(supplied, role)));
    person
        .attributes()
        .forEach(
            (name, values) ->
                values.forEach(
                    value -> rows.add("attribute", id, name, value, null, flag(supplied, name))));
  }

  private static String flag(Set<Object> supplied, Object claim) {
    return !supplied.isEmpty() && supplied.contains(claim) ? "supplied" : null;
  }

  private void group(Group group) {
    if (group.name() == null || !written.add(group.id())) {
      return;
    }
    if (group.parent() != null) {
      group(group.parent());
    }
    rows.add(
        "group", group.id(), group.parent() == null ? null : group.parent().id(), group.name());
    group.roles().forEach(role -> rows.add("group_role", group.id(), role));
  }

  /** The snapshot lacks a role that a mapper has created since, or would. */
  private void role(Role role) {
    if ((clientRoles || role.client().isEmpty()) && written.add(role.id())) {
      rows.add("role", role.id(), role.client(), role.name());
    }
  }
}
