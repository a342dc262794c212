package io.github.realmsync.federation;

import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.keycloak.component.ComponentModel;
import org.keycloak.models.LDAPConstants;
import org.keycloak.models.UserModel;
import org.keycloak.storage.ldap.LDAPConfig;
import org.keycloak.storage.ldap.idm.model.LDAPObject;
import org.keycloak.storage.ldap.mappers.LDAPMappersComparator;
import org.keycloak.storage.ldap.mappers.LDAPStorageMapper;
import org.keycloak.storage.ldap.mappers.msad.UserAccountControl;

/** A directory's mappers, in the order in which Keycloak applies them to a read. */
record Mappers(Job job, List<ComponentModel> all) {
  /** What a mapper does to a user, as far as a listing must know. */
  enum Kind {
    ATTRIBUTE("user-attribute-ldap-mapper", "certificate-ldap-mapper"),
    ACCOUNT_CONTROL("msad-user-account-control-mapper"),
    LDS_ACCOUNT_CONTROL("msad-lds-user-account-control-mapper"),
    FIXED_ATTRIBUTE("hardcoded-attribute-mapper"),
    OTHER_FIELDS(
        "full-name-ldap-mapper",
        "kerberos-principal-attribute-mapper",
        "hardcoded-ldap-attribute-mapper"),
    GROUPS("group-ldap-mapper"),
    ROLES("role-ldap-mapper"),
    FIXED_CLAIM("hardcoded-ldap-group-mapper", "hardcoded-ldap-role-mapper"),
    UNKNOWN;

    private final Set<String> providers;

    Kind(String... providers) {
      this.providers = Set.of(providers);
    }

    static Kind of(ComponentModel mapper) {
      return Stream.of(values())
          .filter(kind -> kind.providers.contains(mapper.getProviderId()))
          .findFirst()
          .orElse(UNKNOWN);
    }
  }

  private static final List<String> OWN_FIELDS =
      List.of("username", "email", "firstName", "lastName", "enabled", "emailVerified");

  /** Replicas of a directory differ in these, so they would show everyone as changed. */
  private static final List<String> TIMESTAMPS =
      List.of(LDAPConstants.CREATE_TIMESTAMP, LDAPConstants.MODIFY_TIMESTAMP);

  static Mappers of(Job job, Tx tx, ComponentModel federation) {
    return new Mappers(
        job,
        tx.realm()
            .getComponentsStream(federation.getId(), LDAPStorageMapper.class.getName())
            .sorted(new LDAPMappersComparator(new LDAPConfig(federation.getConfig())).sortAsc())
            .toList());
  }

  List<ComponentModel> ofKind(Kind... kinds) {
    return all.stream().filter(mapper -> List.of(kinds).contains(Kind.of(mapper))).toList();
  }

  boolean allKnown() {
    return ofKind(Kind.UNKNOWN).isEmpty();
  }

  /** Whether a mapper bears on what the job wants. */
  boolean matters(ComponentModel mapper) {
    return switch (Kind.of(mapper)) {
      case GROUPS -> job.groups() || !allKnown();
      case ROLES -> job.roles() || !allKnown();
      case ATTRIBUTE ->
          Stream.concat(OWN_FIELDS.stream(), job.attributes().stream())
                  .anyMatch(name -> maps(mapper, name))
              || !allKnown() && !TIMESTAMPS.contains(userAttribute(mapper));
      default -> true;
    };
  }

  /** Returns the attributes that Keycloak shows admins because the directory supplies them. */
  Set<String> supplied() {
    Set<String> names = new HashSet<>(List.of(LDAPConstants.LDAP_ID, LDAPConstants.LDAP_ENTRY_DN));
    ofKind(Kind.ATTRIBUTE).forEach(mapper -> names.add(userAttribute(mapper)));
    return names;
  }

  /** Returns the mappers that fill a user's field or attribute from an entry's. */
  List<ComponentModel> filling(String name) {
    return ofKind(Kind.ATTRIBUTE).stream().filter(mapper -> maps(mapper, name)).toList();
  }

  /** Returns the mappers that can tell from an entry whether it is disabled. */
  List<ComponentModel> enabling() {
    return Stream.concat(
            ofKind(Kind.ACCOUNT_CONTROL, Kind.LDS_ACCOUNT_CONTROL).stream(),
            filling(UserModel.ENABLED).stream())
        .toList();
  }

  /** Whether the entry is disabled, also where Keycloak would go by the copy that it stored. */
  static boolean disables(ComponentModel mapper, LDAPObject entry) {
    return switch (Kind.of(mapper)) {
      case ACCOUNT_CONTROL ->
          UserAccountControl.of(entry.getAttributeAsString(LDAPConstants.USER_ACCOUNT_CONTROL))
              .has(UserAccountControl.ACCOUNTDISABLE);
      case LDS_ACCOUNT_CONTROL ->
          Boolean.parseBoolean(
              entry.getAttributeAsString(LDAPConstants.MSDS_USER_ACCOUNT_DISABLED));
      default -> {
        String enabled = entry.getAttributeAsString(entryAttribute(mapper));
        yield enabled != null && !Boolean.parseBoolean(enabled);
      }
    };
  }

  /** Whether a mapper may answer "enabled" for a user who is stored as disabled. */
  boolean overrideDisable() {
    return !allKnown()
        || enabling().stream().anyMatch(Mappers::alwaysReads)
        || ofKind(Kind.FIXED_ATTRIBUTE).stream()
            .anyMatch(mapper -> maps(mapper, UserModel.ENABLED));
  }

  /** Says which changes in the directory cannot be seen, or not soon. */
  void check(boolean imports, Consumer<String> warn) {
    for (ComponentModel mapper : ofKind(Kind.UNKNOWN)) {
      warn.accept(
          "the listing cannot account for the mapper %s (%s): each sweep reads everyone one by one, and what that mapper takes from outside a person's entry waits for a sweep; remove it, or sweep as often as leavers must be out"
              .formatted(mapper.getName(), mapper.getProviderId()));
    }
    if (!imports) {
      return;
    }
    for (ComponentModel mapper : ofKind(Kind.GROUPS, Kind.ROLES)) {
      if (matters(mapper) && copiesAtImport(mapper)) {
        warn.accept(
            "the mapper %s copies memberships once, at import, so one that ends in the directory stays: set its mode to READ_ONLY, and take the copies away"
                .formatted(mapper.getName()));
      }
    }
    for (String name : job.attributes()) {
      for (ComponentModel mapper : filling(name)) {
        if (!alwaysReads(mapper)) {
          warn.accept(
              "the mapper %s stores a copy of the attribute %s, so a change in the directory waits for Keycloak's sync: switch on Always Read Value From LDAP"
                  .formatted(mapper.getName(), name));
        }
      }
    }
  }

  static boolean copiesAtImport(ComponentModel mapper) {
    return "IMPORT".equalsIgnoreCase(mapper.get("mode"));
  }

  static String entryAttribute(ComponentModel mapper) {
    return mapper.get("ldap.attribute");
  }

  private static boolean alwaysReads(ComponentModel mapper) {
    return mapper.get("always.read.value.from.ldap", false)
        || mapper.get("always.read.enabled.value.from.ldap", false);
  }

  private static String userAttribute(ComponentModel mapper) {
    return mapper.get("user.model.attribute", "");
  }

  private static boolean maps(ComponentModel mapper, String name) {
    return name.equalsIgnoreCase(userAttribute(mapper));
  }
}
