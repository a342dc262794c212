package io.github.realmsync;

import io.github.realmsync.federation.StoredUser;
import io.github.realmsync.federation.Tx;
import jakarta.persistence.TypedQuery;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.RoleModel;

/**
 * Writes a realm's users and claims as rows. Each query names its columns, so no entity is kept and
 * no credential is read. docs/snapshot.md has the format.
 */
final class Snapshot {
  /**
   * What to write. No users means all of them, or with localOnly those of no federation. Without
   * clientRoles, those are written by id alone.
   */
  record Wanted(
      String realm,
      List<String> users,
      List<String> parts,
      List<String> attributes,
      boolean clientRoles,
      boolean localOnly) {}

  static final int MAX_IDS = StoredUser.MAX_IDS;

  private static final int VERSION = 1;
  // Groups of another type belong to organizations.
  private static final String GROUPS = "g.realm = :realm and g.type = 0";
  private static final String PEOPLE = "u.realmId = :realm and u.serviceAccountClientLink is null";
  private static final String LOCAL = PEOPLE + " and u.federationLink is null";

  private final KeycloakSession session;
  private final Wanted wanted;
  private final Rows rows;

  Snapshot(KeycloakSession session, Wanted wanted, Rows rows) {
    this.session = session;
    this.wanted = wanted;
    this.rows = rows;
  }

  /** Writes each kind of row after the kinds that it refers to. */
  void write() {
    RealmModel realm = session.realms().getRealm(wanted.realm());
    session.getContext().setRealm(realm);
    boolean roles = wanted.parts().contains("roles");
    boolean groups = roles || wanted.parts().contains("groups");
    writeHeader(realm, rows);
    if (roles) {
      writeRoles(realm);
    }
    if (groups && wanted.users().isEmpty()) {
      writeGroups(List.of(), roles);
    } else if (groups) {
      writeGroupsOfUsers(roles);
    }
    if (wanted.parts().contains("users")) {
      writeUsers(groups, roles);
    }
  }

  static void writeHeader(RealmModel realm, Rows rows) {
    rows.add("snapshot", VERSION, realm.getName());
  }

  /** Writes the users' groups, and then their ancestors a level at a time. */
  private void writeGroupsOfUsers(boolean roles) {
    Set<String> seen = new HashSet<>();
    List<String> level = new ArrayList<>();
    for (Object[] member : members().getResultList()) {
      level.add((String) member[1]);
    }
    while (!level.isEmpty()) {
      List<String> fresh =
          level.stream().filter(id -> id != null && !id.isBlank() && seen.add(id)).toList();
      level.clear();
      for (int i = 0; i < fresh.size(); i += MAX_IDS) {
        level.addAll(writeGroups(fresh.subList(i, Math.min(i + MAX_IDS, fresh.size())), roles));
      }
    }
  }

  /** Writes these groups and returns their parents or, given none, writes all. */
  private List<String> writeGroups(List<String> ids, boolean roles) {
    List<String> parents = new ArrayList<>();
    try (Stream<Object[]> groups =
        query("g.id, g.parentId, g.name from GroupEntity g where " + GROUPS, "g.id", ids)
            .getResultStream()) {
      groups.forEach(
          group -> {
            rows.add("group", group);
            if (!ids.isEmpty()) {
              parents.add((String) group[1]);
            }
          });
    }
    if (roles) {
      copy(
          "group_role",
          query(
              "g.id, m.roleId from GroupRoleMappingEntity m join m.group g where " + GROUPS,
              "g.id",
              ids));
    }
    return parents;
  }

  private void writeUsers(boolean groups, boolean roles) {
    copy(
        "user",
        aboutUsers(
            "u.id, u.username, u.email, u.emailVerified, u.firstName, u.lastName, u.enabled,"
                + " u.federationLink from UserEntity u where "));
    if (groups) {
      copy("member", members());
    }
    if (roles) {
      copy(
          "user_role",
          aboutUsers("u.id, m.roleId from UserRoleMappingEntity m join m.user u where "));
    }
    if (!wanted.attributes().isEmpty()) {
      copy(
          "attribute",
          aboutUsers(
                  "u.id, a.name, a.value, a.longValue from UserAttributeEntity a join a.user u"
                      + " where a.name in :names and ")
              .setParameter("names", wanted.attributes()));
    }
  }

  private TypedQuery<Object[]> members() {
    return query(
        "m.user.id, m.groupId from UserGroupMembershipEntity m, GroupEntity g where g.id = m.groupId and "
            + GROUPS,
        "m.user.id",
        wanted.users());
  }

  private TypedQuery<Object[]> aboutUsers(String start) {
    return query(start + (wanted.localOnly() ? LOCAL : PEOPLE), "u.id", wanted.users());
  }

  /** Goes through the model, since releases differ in how they store composites. */
  private void writeRoles(RealmModel realm) {
    realm.getRolesStream().forEach(role -> writeRole(role, "", true));
    realm
        .getClientsStream()
        .toList()
        .forEach(
            client ->
                client
                    .getRolesStream()
                    .forEach(role -> writeRole(role, client.getClientId(), wanted.clientRoles())));
  }

  private void writeRole(RoleModel role, String client, boolean named) {
    if (named) {
      rows.add("role", role.getId(), client, role.getName());
    }
    role.getCompositesStream().forEach(part -> rows.add("composite", role.getId(), part.getId()));
  }

  /** Narrows a query to some values of a column, if any are given. */
  private TypedQuery<Object[]> query(String columnsAndRest, String column, List<String> ids) {
    String narrowing = ids.isEmpty() ? "" : " and " + column + " in :ids";
    TypedQuery<Object[]> query =
        new Tx(session, session.getContext().getRealm()).select(columnsAndRest + narrowing);
    return ids.isEmpty() ? query : query.setParameter("ids", ids);
  }

  private void copy(String kind, TypedQuery<Object[]> query) {
    try (Stream<Object[]> results = query.getResultStream()) {
      results.forEach(fields -> rows.add(kind, fields));
    }
  }
}
