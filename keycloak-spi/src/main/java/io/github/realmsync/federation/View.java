package io.github.realmsync.federation;

import io.github.realmsync.federation.Person.Group;
import io.github.realmsync.federation.Person.Role;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.keycloak.models.GroupModel;
import org.keycloak.models.UserModel;
import org.keycloak.representations.idm.AbstractUserRepresentation;
import org.keycloak.userprofile.UserProfileContext;
import org.keycloak.userprofile.UserProfileProvider;

/**
 * Shows a user's model as the admin API does.
 *
 * @param supplied names the attributes that the federation maps
 * @param throughProfile has Keycloak's user profile do it, which is slow and knows every setting
 */
record View(Job job, Tx tx, Set<String> supplied, boolean throughProfile) {
  /** A user's own fields, and the attributes that the job wants. */
  record Shown(Profile profile, Map<String, List<String>> attributes) {}

  /**
   * Shows the fields, the groups and the roles. Without a stored user, all are the federation's.
   */
  Person whole(UserModel user, UserModel stored, String federation, String id, boolean disabled) {
    Shown shown = fields(user);
    List<Group> groups =
        job.groups()
            ? user.getGroupsStream()
                .filter(group -> group != null && group.getType() == GroupModel.Type.REALM)
                .map(group -> Group.of(group, job.roles()))
                .distinct()
                .toList()
            : List.of();
    List<Role> roles =
        job.roles()
            ? user.getRoleMappingsStream()
                .filter(Objects::nonNull)
                .map(Role::of)
                .distinct()
                .toList()
            : List.of();
    Set<Object> given = new HashSet<>(supplied);
    if (federation != null) {
      Set<String> own = ownIds(stored, !groups.isEmpty(), !roles.isEmpty());
      groups.stream().filter(group -> !own.contains(group.id())).forEach(given::add);
      roles.stream().filter(role -> !own.contains(role.id())).forEach(given::add);
    }
    boolean enabled = shown.profile().enabled() && !disabled;
    return new Person(
        shown.profile().with(id, enabled),
        federation,
        !enabled && stored != null && !stored.isEnabled(),
        shown.attributes(),
        groups,
        roles,
        given);
  }

  /** Returns the ids of the groups and roles that are Keycloak's own gift. */
  private Set<String> ownIds(UserModel stored, boolean groups, boolean roles) {
    Set<String> ids = new HashSet<>();
    if (groups) {
      (stored == null ? tx.realm().getDefaultGroupsStream() : stored.getGroupsStream())
          .forEach(group -> ids.add(group.getId()));
    }
    if (roles && stored != null) {
      stored.getRoleMappingsStream().forEach(role -> ids.add(role.getId()));
    }
    ids.add(tx.realm().getDefaultRole().getId());
    return ids;
  }

  Shown fields(UserModel user) {
    return throughProfile ? throughProfile(user) : direct(user);
  }

  private Shown throughProfile(UserModel user) {
    AbstractUserRepresentation shown =
        tx.session()
            .getProvider(UserProfileProvider.class)
            .create(UserProfileContext.USER_API, user)
            .toRepresentation();
    Profile profile =
        new Profile(
            user.getId(),
            Objects.requireNonNullElse(shown.getUsername(), user.getUsername()),
            shown.getEmail(),
            user.isEmailVerified(),
            shown.getFirstName(),
            shown.getLastName(),
            user.isEnabled());
    Map<String, List<String>> all = Objects.requireNonNullElse(shown.getAttributes(), Map.of());
    Map<String, List<String>> attributes = new HashMap<>();
    job.attributes().forEach(name -> attributes.put(name, values(all, name)));
    return new Shown(profile, attributes);
  }

  private Shown direct(UserModel user) {
    Map<String, List<String>> all = user.getAttributes();
    String email = first(all, UserModel.EMAIL);
    email = email == null ? null : email.toLowerCase(Locale.ROOT);
    String username =
        email != null && tx.realm().isRegistrationEmailAsUsername()
            ? email
            : first(all, UserModel.USERNAME);
    Profile profile =
        new Profile(
            user.getId(),
            username == null ? user.getUsername() : username,
            email,
            user.isEmailVerified(),
            first(all, UserModel.FIRST_NAME),
            first(all, UserModel.LAST_NAME),
            user.isEnabled());
    Map<String, List<String>> attributes = new HashMap<>();
    for (String name : job.attributes()) {
      if (!job.hidden().contains(name) || supplied.contains(name)) {
        attributes.put(name, values(all, name));
      }
    }
    return new Shown(profile, attributes);
  }

  private static String first(Map<String, List<String>> attributes, String name) {
    List<String> values = values(attributes, name);
    return values.isEmpty() ? null : values.get(0);
  }

  private static List<String> values(Map<String, List<String>> attributes, String name) {
    List<String> values = attributes.get(name);
    return values == null
        ? List.of()
        : values.stream().filter(value -> value != null && !value.isBlank()).toList();
  }
}
