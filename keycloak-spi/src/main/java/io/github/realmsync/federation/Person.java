package io.github.realmsync.federation;

import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.keycloak.models.ClientModel;
import org.keycloak.models.GroupModel;
import org.keycloak.models.RoleModel;

/**
 * What Keycloak says of someone, as values that outlast the transaction.
 *
 * @param federation is null for a local user
 * @param disableStored is set if they are disabled in Keycloak's own tables, and that counts
 * @param groups holds direct memberships, and roles direct mappings
 * @param supplied holds those groups, roles and attributes' names that the federation gave
 */
public record Person(
    Profile profile,
    String federation,
    boolean disableStored,
    Map<String, List<String>> attributes,
    Collection<Group> groups,
    Collection<Role> roles,
    Set<Object> supplied) {

  /** Starts the id of a group or a role that Keycloak would create on reading its member. */
  static final String NEW = "new:";

  /** A group with its ancestors, and the ids of its own roles. */
  public record Group(String id, String name, Group parent, List<String> roles) {
    /** Refers to a group of the snapshot, which has the rest. */
    static Group listed(String id) {
      return new Group(id, null, null, List.of());
    }

    static Group of(GroupModel group, boolean withRoles) {
      GroupModel parent = group.getParent();
      return new Group(
          group.getId(),
          group.getName(),
          parent == null ? null : of(parent, withRoles),
          withRoles ? group.getRoleMappingsStream().map(RoleModel::getId).toList() : List.of());
    }

    static Group missing(String name, Group parent) {
      return new Group(
          NEW + (parent == null ? "" : parent.id) + "/" + name, name, parent, List.of());
    }
  }

  /** A role, whose client is empty if it is the realm's. */
  public record Role(String id, String client, String name) {
    static Role of(RoleModel role) {
      String client = role.getContainer() instanceof ClientModel owner ? owner.getClientId() : "";
      return new Role(role.getId(), client, role.getName());
    }

    static Role missing(String client, String name) {
      return new Role(NEW + new Digest().add(client).add(name).value(), client, name);
    }
  }

  /** Someone whose federation cannot be read. Like Keycloak, it shows them disabled. */
  static Person unread(Profile stored, String federation, boolean storedDisableCounts) {
    boolean disabled = storedDisableCounts && !stored.enabled();
    return new Person(
        stored.with(stored.id(), false),
        federation,
        disabled,
        Map.of(),
        List.of(),
        List.of(),
        Set.of());
  }
}
