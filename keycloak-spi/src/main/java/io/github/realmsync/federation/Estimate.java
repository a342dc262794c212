package io.github.realmsync.federation;

import io.github.realmsync.federation.Mappers.Kind;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.keycloak.component.ComponentModel;
import org.keycloak.models.LDAPConstants;
import org.keycloak.models.UserModel;
import org.keycloak.storage.adapter.InMemoryUserAdapter;
import org.keycloak.storage.ldap.idm.model.LDAPObject;
import org.keycloak.storage.ldap.mappers.LDAPStorageMapper;

/**
 * Works out, for a page of a listing, what Keycloak would answer. Keycloak's own mappers fill in
 * the fields, on a copy of the user in memory, and {@link Claims} the groups and roles.
 */
final class Estimate {
  private final Directory directory;
  private final Tx tx;
  private final Claims claims;
  private final SafeProvider provider;
  private final View view;
  private final List<LDAPStorageMapper> mappers = new ArrayList<>();
  private final List<ComponentModel> enabling;

  Estimate(Directory directory, Tx tx, Claims claims) {
    this.directory = directory;
    this.tx = tx;
    this.claims = claims;
    Mappers all = directory.mappers();
    provider = SafeProvider.install(directory, tx, false, warning -> {});
    view = new View(directory.job, tx, provider.supplied(), false);
    enabling = all.enabling();
    List<ComponentModel> ofClaims = all.ofKind(Kind.GROUPS, Kind.ROLES, Kind.FIXED_CLAIM);
    for (ComponentModel mapper : all.all()) {
      if (all.matters(mapper) && !ofClaims.contains(mapper)) {
        mappers.add(provider.getMapperManager().getMapper(mapper));
      }
    }
  }

  List<Answer> of(List<Found> people) {
    Map<String, Map<String, List<String>>> attributes = storedAttributes(people);
    List<Answer> answers = new ArrayList<>(people.size());
    for (Found found : people) {
      String id = found.target().asked();
      try {
        answers.add(Answer.present(id, of(found, attributes.getOrDefault(id, Map.of()))));
      } catch (RuntimeException e) {
        answers.add(Lookup.failed(directory, found, Batches.reason(e)));
      }
    }
    return answers;
  }

  private Person of(Found found, Map<String, List<String>> attributes) {
    LDAPObject entry = found.entry();
    StoredUser stored = found.target().stored();
    provider.present(entry);
    UserModel user = new InMemoryUserAdapter(tx.session(), tx.realm(), found.target().asked());
    if (stored == null) {
      importInto(user, entry);
    } else {
      copyInto(user, stored.profile(), attributes);
    }
    user.setSingleAttribute(LDAPConstants.LDAP_ID, entry.getUuid());
    user.setSingleAttribute(LDAPConstants.LDAP_ENTRY_DN, entry.getDn().toString());
    for (LDAPStorageMapper mapper : mappers) {
      user = mapper.proxy(entry, user, tx.realm());
    }
    View.Shown shown = view.fields(user);
    boolean enabled =
        shown.profile().enabled()
            && enabling.stream().noneMatch(mapper -> Mappers.disables(mapper, entry));
    Claims.Held held = claims.of(entry, stored == null);
    return new Person(
        shown.profile().with(user.getId(), enabled),
        directory.model.getId(),
        !enabled && stored != null && !stored.profile().enabled(),
        shown.attributes(),
        held.groups(),
        held.roles(),
        Set.of());
  }

  /** Takes the steps of Keycloak's import, whose mappers run in the other order. */
  private void importInto(UserModel user, LDAPObject entry) {
    user.setUsername(directory.usernameOf(entry));
    user.setEnabled(true);
    for (int i = mappers.size() - 1; i >= 0; i--) {
      mappers.get(i).onImportUserFromLDAP(entry, user, tx.realm(), true);
    }
    if (directory.searches().config().isTrustEmail()) {
      user.setEmailVerified(true);
    }
  }

  private static void copyInto(
      UserModel user, Profile stored, Map<String, List<String>> attributes) {
    attributes.forEach(user::setAttribute);
    user.setUsername(stored.username());
    user.setEmail(stored.email());
    user.setEmailVerified(stored.emailVerified());
    user.setFirstName(stored.firstName());
    user.setLastName(stored.lastName());
    user.setEnabled(stored.enabled());
  }

  /** Returns, by user, the wanted attributes that Keycloak's tables hold. */
  private Map<String, Map<String, List<String>>> storedAttributes(List<Found> people) {
    List<String> names = new ArrayList<>(directory.job.attributes());
    names.removeAll(List.of(LDAPConstants.LDAP_ID, LDAPConstants.LDAP_ENTRY_DN));
    Map<String, Map<String, List<String>>> attributes = new HashMap<>();
    if (names.isEmpty()) {
      return attributes;
    }
    List<String> ids =
        people.stream()
            .map(found -> found.target().stored())
            .filter(Objects::nonNull)
            .map(StoredUser::id)
            .toList();
    for (List<String> part : Batches.of(ids, StoredUser.MAX_IDS)) {
      tx.selectAnywhere(
              "a.user.id, a.name, a.value, a.longValue from UserAttributeEntity a"
                  + " where a.user.id in :ids and a.name in :names")
          .setParameter("ids", part)
          .setParameter("names", names)
          .getResultList()
          .forEach(
              row ->
                  attributes
                      .computeIfAbsent((String) row[0], id -> new HashMap<>())
                      .computeIfAbsent((String) row[1], name -> new ArrayList<>())
                      .add((String) (row[2] == null ? row[3] : row[2])));
    }
    return attributes;
  }
}
