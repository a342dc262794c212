package io.github.realmsync.federation;

import jakarta.persistence.TypedQuery;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.function.Consumer;

/**
 * A user's row in Keycloak's tables, read without asking their federation.
 *
 * @param federation is null for a local user
 * @param uuid is that of their entry, and null if they have none
 */
public record StoredUser(Profile profile, String federation, boolean serviceAccount, String uuid) {
  /** The most values in one query, which every database that Keycloak runs on takes. */
  public static final int MAX_IDS = 500;

  private static final String COLUMNS =
      "u.id, u.username, u.email, u.emailVerified, u.firstName, u.lastName, u.enabled,"
          + " u.federationLink, u.serviceAccountClientLink, a.value";
  private static final String USERS =
      COLUMNS + " from UserEntity u left join u.attributes a on a.name = 'LDAP_ID' where ";
  private static final String IN_REALM = "u.realmId = :realm and ";

  /**
   * The same, so that no index serves it. Until its statistics catch up with an import, PostgreSQL
   * takes a realm for empty, and would read all of its users to find a few.
   */
  private static final String IN_REALM_UNINDEXED = "concat(u.realmId, '') = :realm and ";

  /** Returns the user's id. */
  public String id() {
    return profile.id();
  }

  static List<StoredUser> withIds(Tx tx, Collection<String> ids) {
    return among(tx, USERS + IN_REALM_UNINDEXED + "u.id in :values", ids);
  }

  static List<StoredUser> withUsernames(Tx tx, Collection<String> usernames) {
    return among(tx, USERS + IN_REALM + "u.username in :values", usernames);
  }

  static List<StoredUser> withEmails(Tx tx, Collection<String> emails) {
    return among(tx, USERS + IN_REALM_UNINDEXED + "u.email in :values", emails);
  }

  /** Like Keycloak's import, it finds the users of any federation. */
  static List<StoredUser> withUuids(Tx tx, Collection<String> uuids) {
    return among(
        tx,
        COLUMNS
            + " from UserAttributeEntity a join a.user u where "
            + IN_REALM_UNINDEXED
            + "a.name = 'LDAP_ID' and a.value in :values",
        uuids);
  }

  /** Hands over a federation's users or, given null, the local people, a page at a time. */
  static void pages(Job job, String federation, Consumer<List<StoredUser>> consumer) {
    List<StoredUser> page = job.call(tx -> page(tx, federation, " "));
    while (!page.isEmpty()) {
      consumer.accept(page);
      String last = page.get(page.size() - 1).id();
      page = job.call(tx -> page(tx, federation, last));
    }
  }

  private static List<StoredUser> page(Tx tx, String federation, String after) {
    String whose =
        federation == null
            ? "u.federationLink is null and u.serviceAccountClientLink is null"
            : "u.federationLink = :federation";
    TypedQuery<Object[]> query =
        tx.select(USERS + IN_REALM + whose + " and u.id > :after order by u.id");
    if (federation != null) {
      query.setParameter("federation", federation);
    }
    return of(query.setParameter("after", after).setMaxResults(MAX_IDS));
  }

  private static List<StoredUser> among(Tx tx, String query, Collection<String> values) {
    // PostgreSQL refuses a NUL, so no row holds one.
    List<String> storable = values.stream().filter(value -> value.indexOf(0) < 0).toList();
    List<StoredUser> users = new ArrayList<>();
    for (List<String> part : Batches.of(storable, MAX_IDS)) {
      users.addAll(of(tx.select(query).setParameter("values", part)));
    }
    return users;
  }

  private static List<StoredUser> of(TypedQuery<Object[]> query) {
    return query.getResultList().stream().map(StoredUser::of).toList();
  }

  private static StoredUser of(Object[] row) {
    Profile profile =
        new Profile(
            (String) row[0],
            (String) row[1],
            (String) row[2],
            (Boolean) row[3],
            (String) row[4],
            (String) row[5],
            (Boolean) row[6]);
    return new StoredUser(profile, (String) row[7], row[8] != null, (String) row[9]);
  }
}
