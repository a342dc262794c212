package io.github.realmsync;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import org.keycloak.models.ClientModel;
import org.keycloak.models.GroupModel;
import org.keycloak.models.RealmModel;
import org.keycloak.models.RoleModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.cache.CachedUserModel;
import org.keycloak.models.utils.RoleUtils;

/**
 * A user as this transaction sees them. The daemon cannot read them itself: during a registration
 * or a first brokered login they are not committed yet.
 */
record Question(
    int version,
    String realm,
    User user,
    List<Group> groups,
    List<String> realmRoles,
    Map<String, List<String>> clientRoles,
    boolean cached) {

  /** No rule matches a longer value, so a photo or a certificate is left out. */
  private static final int MAX_VALUE = 1024;

  record User(
      String id,
      String username,
      String email,
      boolean emailVerified,
      String firstName,
      String lastName,
      boolean enabled,
      String federationLink,
      Map<String, List<String>> attributes) {}

  record Group(String id, List<String> path) {}

  static Question about(RealmModel realm, UserModel user) {
    List<String> realmRoles = new ArrayList<>();
    Map<String, List<String>> clientRoles = new TreeMap<>();
    for (RoleModel role : RoleUtils.getDeepUserRoleMappings(user)) {
      if (role.getContainer() instanceof ClientModel client) {
        clientRoles
            .computeIfAbsent(client.getClientId(), id -> new ArrayList<>())
            .add(role.getName());
      } else {
        realmRoles.add(role.getName());
      }
    }
    // The admin API shows the daemon only the realm's own groups, not an organization's.
    List<Group> groups =
        user.getGroupsStream()
            .filter(group -> group.getType() == GroupModel.Type.REALM)
            .map(Question::group)
            .toList();
    // The cache does not hear of a change in a federation.
    boolean cached =
        user.isFederated() && user instanceof CachedUserModel copy && !copy.isMarkedForEviction();
    return new Question(1, realm.getName(), user(user), groups, realmRoles, clientRoles, cached);
  }

  private static User user(UserModel user) {
    Map<String, List<String>> attributes = new TreeMap<>();
    user.getAttributes()
        .forEach(
            (name, values) ->
                attributes.put(
                    name,
                    Objects.requireNonNullElse(values, List.<String>of()).stream()
                        .filter(value -> value != null && value.length() <= MAX_VALUE)
                        .toList()));
    return new User(
        user.getId(),
        user.getUsername(),
        user.getEmail(),
        user.isEmailVerified(),
        user.getFirstName(),
        user.getLastName(),
        user.isEnabled(),
        user.getFederationLink(),
        attributes);
  }

  private static Group group(GroupModel group) {
    Deque<String> path = new ArrayDeque<>();
    for (GroupModel at = group; at != null; at = at.getParent()) {
      path.addFirst(at.getName());
    }
    return new Group(group.getId(), List.copyOf(path));
  }
}
