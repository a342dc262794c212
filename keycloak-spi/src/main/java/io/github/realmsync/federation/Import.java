package io.github.realmsync.federation;

import io.github.realmsync.federation.Answer.Note;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.keycloak.cluster.ClusterProvider;
import org.keycloak.models.UserModel;
import org.keycloak.storage.ldap.idm.model.LDAPObject;

/** Imports entries as their first login would, unless that could cost someone else their user. */
final class Import {
  /** Undoes a transaction that Keycloak's own sync could collide with. */
  static final class SyncRuns extends RuntimeException {
    private static final long serialVersionUID = 1;
  }

  private static final int LOCK_SECONDS = 5;

  private final Directory directory;
  private final Lookup lookup;

  Import(Directory directory, Lookup lookup) {
    this.directory = directory;
    this.lookup = lookup;
  }

  /** For any purpose but to import, it says what an import would come to. */
  List<Answer> of(List<Found> entries, Purpose purpose) {
    if (entries.isEmpty()) {
      return List.of();
    }
    Map<String, String> clashes = directory.job.call(tx -> clashes(tx, entries));
    entries.forEach(
        found -> clashes.computeIfAbsent(found.target().asked(), id -> shadows(found.entry())));
    Map<String, String> refusals = new HashMap<>();
    for (Found found : entries) {
      String clash = clashes.get(found.target().asked());
      if (clash != null) {
        refusals.put(found.target().asked(), found.entry().getDn() + ": " + clash);
      }
    }
    Map<Boolean, List<Found>> stored =
        entries.stream()
            .collect(
                Collectors.partitioningBy(
                    found ->
                        purpose == Purpose.IMPORT
                            && !refusals.containsKey(found.target().asked())));
    List<Answer> answers = new ArrayList<>(store(stored.get(true)));
    for (Answer answer : lookup.withoutImport(stored.get(false))) {
      String refusal = refusals.get(answer.asked());
      answers.add(refusal == null ? answer : answer.with(Note.REFUSED, refusal));
    }
    return answers;
  }

  /** When Keycloak's sync finds that someone was imported under its hands, it deletes them. */
  private List<Answer> store(List<Found> entries) {
    try {
      return lookup.withImport(entries, this::yieldToSync);
    } catch (SyncRuns e) {
      return entries.stream()
          .map(found -> directory.unread(found.target()).with(Note.SYNC, ""))
          .toList();
    }
  }

  private void yieldToSync(Tx tx) {
    if (!tx.session()
        .getProvider(ClusterProvider.class)
        .executeIfNotExecuted(directory.model.getId() + "::sync", LOCK_SECONDS, () -> null)
        .isExecuted()) {
      throw new SyncRuns();
    }
  }

  /** Returns, by the id asked for, why an entry cannot become a user. */
  private Map<String, String> clashes(Tx tx, List<Found> people) {
    List<LDAPObject> entries = people.stream().map(Found::entry).toList();
    List<StoredUser> holders = new ArrayList<>(directory.imported(tx, entries).values());
    holders.addAll(StoredUser.withUsernames(tx, all(entries, this::usernameOf)));
    boolean unique = !tx.realm().isDuplicateEmailsAllowed();
    if (unique) {
      holders.addAll(StoredUser.withEmails(tx, all(entries, this::emailOf)));
    }
    Map<String, String> clashes = new HashMap<>();
    for (Found found : people) {
      clashes.put(found.target().asked(), directory.unusable(found.entry()));
      for (StoredUser holder : holders) {
        clashes.computeIfAbsent(found.target().asked(), id -> clash(found.entry(), holder, unique));
      }
    }
    return clashes;
  }

  private String clash(LDAPObject entry, StoredUser holder, boolean uniqueEmails) {
    Profile other = holder.profile();
    String shared = null;
    if (entry.getUuid().equals(holder.uuid())) {
      shared = directory.owns(holder) ? null : "its LDAP_ID";
    } else if (other.username() != null && other.username().equals(usernameOf(entry))) {
      shared = "its username";
    } else if (uniqueEmails && other.email() != null && other.email().equals(emailOf(entry))) {
      shared = "its email";
    }
    return shared == null
        ? null
        : "Keycloak's user %s (%s) has %s: change one of the two, or delete that user if they have left"
            .formatted(other.username(), other.id(), shared);
  }

  /**
   * An import must not take a username from a directory that Keycloak would ask for it first. One
   * that is down is passed over, so that its outage stays its own.
   */
  private String shadows(LDAPObject entry) {
    for (Directory other : directory.preferred()) {
      List<LDAPObject> namesakes = new ArrayList<>();
      other.attempt(
          () ->
              namesakes.addAll(
                  other
                      .link()
                      .having(
                          other.searches().config().getUsernameLdapAttribute(),
                          usernameOf(entry))));
      if (!namesakes.isEmpty()) {
        return "the directory %s comes first, and has that username too: rename one of the two"
            .formatted(other.model.getName());
      }
    }
    return null;
  }

  private String usernameOf(LDAPObject entry) {
    return lower(directory.usernameOf(entry));
  }

  private String emailOf(LDAPObject entry) {
    return directory.mappers().filling(UserModel.EMAIL).stream()
        .findFirst()
        .map(mapper -> lower(entry.getAttributeAsString(Mappers.entryAttribute(mapper))))
        .orElse(null);
  }

  private static List<String> all(List<LDAPObject> entries, Function<LDAPObject, String> field) {
    return entries.stream().map(field).filter(Objects::nonNull).toList();
  }

  private static String lower(String text) {
    return text == null ? null : text.toLowerCase(Locale.ROOT);
  }
}
