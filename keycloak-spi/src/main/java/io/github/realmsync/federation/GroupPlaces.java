package io.github.realmsync.federation;

import io.github.realmsync.federation.Person.Group;
import io.github.realmsync.federation.ldap.Memberships;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import org.keycloak.component.ComponentModel;
import org.keycloak.models.GroupModel;
import org.keycloak.models.utils.KeycloakModelUtils;
import org.keycloak.storage.ldap.mappers.membership.group.GroupMapperConfig;

/** Finds the Keycloak group that a directory's group is, or will be once a member is read. */
final class GroupPlaces {
  private final Group root;
  private final Map<String, Group> byName = new HashMap<>();
  private final Map<String, Set<String>> parents;

  /** Keycloak creates no group of a tree that has a loop, or a group with two parents. */
  private boolean tangled;

  GroupPlaces(Tx tx, ComponentModel mapper, Memberships source, Consumer<String> warn) {
    GroupMapperConfig config = new GroupMapperConfig(mapper);
    GroupModel top =
        config.isTopLevelGroupsPath()
            ? null
            : KeycloakModelUtils.findGroupByPath(tx.session(), tx.realm(), config.getGroupsPath());
    root = top == null ? null : Group.listed(top.getId());
    parents = config.isPreserveGroupsInheritance() ? source.parents() : Map.of();
    if (config.isPreserveGroupsInheritance()) {
      checkTree(mapper, warn);
      readTree(tx, top, mapper, warn);
    } else {
      tx.select(
              "g.id, g.name from GroupEntity g where g.realm = :realm and g.type = 0 and g.parentId = :parent")
          .setParameter("parent", top == null ? " " : top.getId())
          .getResultList()
          .forEach(row -> byName.put((String) row[1], Group.listed((String) row[0])));
    }
  }

  /** Returns null for a group that Keycloak lacks and cannot create. */
  Group of(String name) {
    Group group = byName.get(name);
    if (group == null && !tangled) {
      String parent = parentOf(name);
      group = Group.missing(name, parent == null ? root : of(parent));
      byName.put(name, group);
    }
    return group;
  }

  private String parentOf(String name) {
    return parents.getOrDefault(name, Set.of()).stream().findFirst().orElse(null);
  }

  private void checkTree(ComponentModel mapper, Consumer<String> warn) {
    for (String name : parents.keySet()) {
      Set<String> above = new HashSet<>();
      String at = name;
      while (at != null && above.add(at)) {
        at = parentOf(at);
      }
      if (at != null || parents.get(name).size() > 1) {
        tangled = true;
        warn.accept(
            "the group %s is in several groups, or in a loop, so Keycloak can create no new group for the mapper %s: mend that, or switch off Preserve Group Inheritance"
                .formatted(name, mapper.getName()));
        return;
      }
    }
  }

  /** Like Keycloak, it takes the first group of a name, wherever that is below the top. */
  private void readTree(Tx tx, GroupModel top, ComponentModel mapper, Consumer<String> warn) {
    for (GroupModel group : tx.realm().getGroupsStream().toList()) {
      String name = group.getName();
      if (!isBelow(group, top) || byName.putIfAbsent(name, Group.listed(group.getId())) != null) {
        continue;
      }
      GroupModel parent = group.getParent();
      Set<String> here = parent == null || parent.equals(top) ? Set.of() : Set.of(parent.getName());
      if (!tangled && !parents.getOrDefault(name, here).equals(here)) {
        warn.accept(
            "the group %s has moved in the directory, and its members inherit from where Keycloak has it, %s: move it in Keycloak too, or sync the mapper %s with Drop Non-Existing Groups"
                .formatted(name, KeycloakModelUtils.buildGroupPath(group), mapper.getName()));
      }
    }
  }

  private static boolean isBelow(GroupModel group, GroupModel top) {
    GroupModel at = group.getParent();
    while (at != null && !at.equals(top)) {
      at = at.getParent();
    }
    return top == null || at != null;
  }
}
