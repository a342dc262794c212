package io.github.realmsync;

import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.keycloak.connections.jpa.JpaConnectionProvider;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.representations.userprofile.config.UPAttribute;
import org.keycloak.representations.userprofile.config.UPAttributePermissions;
import org.keycloak.representations.userprofile.config.UPConfig;
import org.keycloak.userprofile.UserProfileProvider;

/** Finds whatever makes the admin API show something other than what the tables hold. */
final class Obstacles {
  private static final String FEDERATION = "org.keycloak.storage.UserStorageProvider";
  private static final List<String> OWN_FIELDS =
      List.of("username", "email", "firstName", "lastName");

  private Obstacles() {}

  static Optional<String> first(
      KeycloakSession session, RealmModel realm, List<String> attributes) {
    if (realm.isAdminPermissionsEnabled()) {
      return Optional.of("the realm has fine-grained admin permissions");
    }
    if (realm.getComponentsStream(realm.getId(), FEDERATION).findAny().isPresent()) {
      return Optional.of("the realm has a user federation");
    }
    return ofUsers(session, realm, attributes)
        .or(() -> hidden(session, attributes).stream().findFirst().map(Obstacles::notAsStored));
  }

  /** Finds what makes a user show otherwise than their row, other than a {@link #hidden} one. */
  static Optional<String> ofUsers(
      KeycloakSession session, RealmModel realm, List<String> attributes) {
    if (hasDisabledOrganization(session, realm)) {
      return Optional.of("the realm has a disabled organization, whose members read as disabled");
    }
    UPConfig profile = session.getProvider(UserProfileProvider.class).getConfiguration();
    return Stream.concat(
            OWN_FIELDS.stream().filter(name -> declaredOtherwise(profile.getAttribute(name))),
            attributes.stream().filter(name -> shownOtherwise(profile, name)))
        .findFirst()
        .map(Obstacles::notAsStored);
  }

  /** Returns the attributes that admins do not see, unless a federation supplies them. */
  static List<String> hidden(KeycloakSession session, List<String> attributes) {
    UPConfig profile = session.getProvider(UserProfileProvider.class).getConfiguration();
    return attributes.stream()
        .filter(
            name ->
                profile.getAttribute(name) == null && profile.getUnmanagedAttributePolicy() == null)
        .toList();
  }

  private static String notAsStored(String name) {
    return "the user profile does not show admins the attribute " + name + " as stored";
  }

  private static boolean hasDisabledOrganization(KeycloakSession session, RealmModel realm) {
    String query = "select count(o) from OrganizationEntity o where o.realmId = :realm";
    return session
            .getProvider(JpaConnectionProvider.class)
            .getEntityManager()
            .createQuery(
                realm.isOrganizationsEnabled() ? query + " and o.enabled = false" : query,
                Long.class)
            .setParameter("realm", realm.getId())
            .getSingleResult()
        > 0;
  }

  private static boolean shownOtherwise(UPConfig profile, String name) {
    return OWN_FIELDS.contains(name)
        || "locale".equals(name)
        || declaredOtherwise(profile.getAttribute(name));
  }

  private static boolean declaredOtherwise(UPAttribute declared) {
    if (declared == null) {
      return false;
    }
    UPAttributePermissions may = declared.getPermissions();
    return declared.getDefaultValue() != null
        || may == null
        || !(may.getView().contains("admin") || may.getEdit().contains("admin"));
  }
}
