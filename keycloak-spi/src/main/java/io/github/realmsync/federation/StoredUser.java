package io.github.realmsync.federation;

import jakarta.persistence.TypedQuery;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.Stream;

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
          + " u.federationLink, u.serviceAccountClientLink, u.realmId";
  private static final int REALM_COLUMN = 9;
  private static final String USERS =
      COLUMNS + ", a.value from UserEntity u left join u.attributes a on a.name = 'LDAP_ID' where ";
  private static final String IN_REALM = "u.realmId = :realm and ";

  /** Returns the user's id. */
  public String id() {
    return profile.id();
  }

  static List<StoredUser> withIds(Tx tx, Collection<String> ids) {
    return of(tx, among(ids, () -> tx.selectAnywhere(USERS + "u.id in :values")));
  }

  static List<StoredUser> withUsernames(Tx tx, Collection<String> usernames) {
    return of(tx, among(usernames, () -> tx.select(USERS + IN_REALM + "u.username in :values")));
  }

  static List<StoredUser> withEmails(Tx tx, Collection<String> emails) {
    return of(tx, among(emails, () -> tx.selectAnywhere(USERS + "u.email in :values")));
  }

  /**
   * Like Keycloak's import, it finds the users of any federation. It asks each table alone, since
   * PostgreSQL would join them by reading every user, and a listing calls this for each page.
   */
  static List<StoredUser> withUuids(Tx tx, Collection<String> uuids) {
    String owners =
        "a.user.id, a.value from UserAttributeEntity a"
            + " where a.name = 'LDAP_ID' and a.value in :values";
    Map<String, String> uuidOf = new HashMap<>();
    for (Object[] row : among(uuids, () -> tx.selectAnywhere(owners))) {
      uuidOf.put((String) row[0], (String) row[1]);
    }
    String users = COLUMNS + " from UserEntity u where u.id in :values";
    return inRealm(tx, among(uuidOf.keySet(), () -> tx.selectAnywhere(users)))
        .map(row -> of(row, uuidOf.get((String) row[0])))
        .toList();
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
    return of(tx, query.setParameter("after", after).setMaxResults(MAX_IDS).getResultList());
  }

  private static List<Object[]> among(
      Collection<String> values, Supplier<TypedQuery<Object[]>> query) {
    // PostgreSQL refuses a NUL, so no row holds one.
    List<String> storable = values.stream().filter(value -> value.indexOf(0) < 0).toList();
    List<Object[]> rows = new ArrayList<>();
    for (List<String> part : Batches.of(storable, MAX_IDS)) {
      rows.addAll(query.get().setParameter("values", part).getResultList());
    }
    return rows;
  }

  /**
   * Leaves out other realms' users. Where it can, a query does not name the realm: until its
   * statistics catch up with an import, PostgreSQL takes that for empty, and would read all of its
   * users to find a few.
   */
  private static Stream<Object[]> inRealm(Tx tx, List<Object[]> rows) {
    return rows.stream().filter(row -> tx.realm().getId().equals(row[REALM_COLUMN]));
  }

  private static List<StoredUser> of(Tx tx, List<Object[]> rows) {
    return inRealm(tx, rows).map(row -> of(row, (String) row[REALM_COLUMN + 1])).toList();
  }

  private static StoredUser of(Object[] row, String uuid) {
    Profile profile =
        new Profile(
            (String) row[0],
            (String) row[1],
            (String) row[2],
            (Boolean) row[3],
            (String) row[4],
            (String) row[5],
            (Boolean) row[6]);
    return new StoredUser(profile, (String) row[7], row[8] != null, uuid);
  }
}
